"""Say how a failed described unit differs from a good one. It follows the verdict, and spends no shots."""
