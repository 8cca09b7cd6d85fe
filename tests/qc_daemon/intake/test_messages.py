import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qc_daemon.config import Limits
from qc_daemon.intake import messages, parsing
from qc_daemon.intake.messages import Refused

LIMITS = Limits(message_size=1_000_000)
SUBMIT = {"op": "submit", "serial": "A", "product": "p", "circuit": "text"}


def parse(frame):
    frame = frame if isinstance(frame, bytes) else json.dumps(frame).encode()
    return parsing.parse(parsing.decode(frame, LIMITS), LIMITS)


@pytest.mark.parametrize(
    ("frame", "code", "words"),
    [
        (b"\xff\xfe", "malformed", "UTF-8"),
        (b"{", "malformed", "JSON"),
        (b"[1]", "malformed", "object"),
        (b"[" * 50_000, "malformed", "nested"),
        (b'{"op": "status", "op": "submit"}', "malformed", "twice"),
        (b'{"op": "verdicts", "after": NaN}', "malformed", "NaN"),
        (b'{"op": [' + b"0," * 300_000 + b"0]}", "too_large", "values"),
        (SUBMIT | {"circuit": "x" * 1_000_000}, "too_large", "message_size"),
        (SUBMIT | {"serial": "x" * 257}, "too_large", "text_length"),
        (SUBMIT | {"circuit": None, "location": {"a": "x" * 5000}}, "too_large", "location_size"),
        (SUBMIT | {"op": "sumbit"}, "unknown_op", "did you mean 'submit'"),
        (SUBMIT | {"serial": 12}, "invalid_request", "serial.*string"),
        (SUBMIT | {"serial": ""}, "invalid_request", "serial"),
        (SUBMIT | {"serial": "\ud800"}, "invalid_request", "Unicode"),
        (SUBMIT | {"location": "tray 1"}, "invalid_request", "either"),
        (SUBMIT | {"layuot": {}}, "invalid_request", "did you mean 'layout'"),
        ({"op": "verdicts", "after": 2**63}, "invalid_request", "after"),
        ({"op": "retest", "product": "p"}, "invalid_request", "name a serial"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(frame, code, words):
    with pytest.raises(Refused, match=words) as caught:
        parse(frame)
    assert caught.value.code == code


def test_commas_and_quotes_inside_a_circuit_are_not_structure():
    text = 'include "a\\";' + "," * 300_000
    assert parse(SUBMIT | {"circuit": text}).circuit == text


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)
FIELDS = sorted({name for model in messages.OPS.values() for name in model.model_fields})


@settings(max_examples=400)
@given(
    st.binary()
    | st.builds(
        lambda op, fields: (SUBMIT if op == "submit" else {}) | {"op": op} | fields,
        st.sampled_from(list(messages.OPS)),
        st.dictionaries(st.sampled_from(FIELDS), json_values, max_size=2),
    )
)
def test_any_frame_is_a_message_or_a_refusal_that_can_be_sent(frame):
    try:
        outcome = parse(frame).model_dump()
    except Refused as refusal:
        outcome = refusal.reply()
    assert isinstance(json.loads(json.dumps(outcome, allow_nan=False)), dict)
