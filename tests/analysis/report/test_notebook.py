from xml.etree import ElementTree

import pandas as pd

import connectotype as ct


def test_a_run_shows_a_short_summary_in_which_names_stay_text():
    names = ["<b>big</b>"] * 3 + [f"small {number}" for number in range(20)]
    types = pd.DataFrame({"type": names, "confidence": [0.5] * 3 + [1.0] * 20})
    summary = {"warnings": ["<script>"], "scores": {"column": "<i>", "ari": 0.25}}
    card = ElementTree.fromstring(ct.Run(None, types, summary)._repr_html_())
    text = "".join(card.itertext())
    assert "21 types among 23 cells. 87% have" in text
    assert "ARI against <i>: 0.25" in text
    assert "1 warning<script>" in text
    rows = [[cell.text for cell in row] for row in card.iter("tr")]
    assert (len(rows), rows[1], rows[-1]) == (10, ["<b>big</b>", "3", "50%"], ["and 13 more"])
