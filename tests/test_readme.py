"""The README's example runs as it is written."""

import re
from pathlib import Path


def test_the_example_runs(real_data):
    real_data("ecpe")
    readme = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    names = {}
    exec(example, names)
    assert names["model"].converged_ and names["scores"].shape == (2922, 3)
