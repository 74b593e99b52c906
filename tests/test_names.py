"""One name means one thing."""

import re
from collections import Counter


def test_no_two_classes_share_a_name(root):
    texts = (path.read_text("utf-8") for path in (root / "plccodec").rglob("*.py"))
    counts = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.M))
    assert len(counts) > 100
    assert [name for name, count in counts.items() if count > 1] == []
