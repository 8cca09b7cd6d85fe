# Amazon Braket's local simulator. In a clone: pip install '.[braket]'
stations:
  braket:
    driver: pennylane
    device: braket.local.qubit
  # A hosted device. Credentials come from the AWS_* variables or the AWS credentials file.
  # hosted:
  #   driver: pennylane
  #   device: braket.aws.qubit
  #   options:
  #     arguments: {device_arn: "arn:aws:braket:::device/quantum-simulator/amazon/sv1"}
  #     price: {job: 0.30, shot: 0.01}   # your own prices: see docs/stations.md#prices
products:
  pair:
    station: braket
    fault: {distance: 0.5}
