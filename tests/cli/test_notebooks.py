import json
from dataclasses import replace
from xml.etree import ElementTree

import rarefy
from rarefy.paths import CONF


def test_a_result_is_a_table_in_which_text_stays_text():
    result = rarefy.estimate("four_branch", "monte_carlo", max_calls=5000)
    marked = "<script>alert('a & b')</script>"
    table = ElementTree.fromstring(replace(result, study=marked, warnings=[f"{marked}\nmore"])._repr_html_())
    rows = {row[0].text: row[1].text for row in table.iter("tr")}
    assert table.findtext("caption").startswith(marked)
    assert rows["warning"] == f"{marked}\nmore"
    assert (rows["Pf"], rows["beta"]) == (f"{result.pf:.4e}", f"{result.beta:.3f}")
    assert rows["calls"].startswith("5000")


def test_the_notebooks_are_stored_without_outputs():
    notebooks = [json.loads(path.read_bytes()) for path in CONF.parent.glob("notebooks/*.ipynb")]
    assert notebooks
    assert not any(cell.get("outputs") for notebook in notebooks for cell in notebook["cells"])
