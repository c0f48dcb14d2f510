import re

from adaptkit.formats.ctm import Interval, ctm_lines
from adaptkit.formats.textgrid import textgrid

WORDS = [Interval("say", 0.1, 0.1 + 0.2), Interval('"é"', 0.3, 0.75), Interval("now", 1.0, 1.25)]


def test_ctm_gives_starts_and_durations():
    assert ctm_lines("my clip", WORDS[1:]) == 'my_clip 1 0.300 0.450 "é"\nmy_clip 1 1.000 0.250 now\n'


def test_textgrid_tiers_cover_the_whole_time():
    text = textgrid({"words": WORDS, "phones": []}, 2.0)
    assert re.findall(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.*)"', text) == [
        ("0.0", "0.1", ""),
        ("0.1", "0.3", "say"),
        ("0.3", "0.75", '""é""'),
        ("0.75", "1.0", ""),
        ("1.0", "1.25", "now"),
        ("1.25", "2.0", ""),
        ("0.0", "2.0", ""),
    ]
    assert re.findall(r"size = (\d+)", text) == ["2", "6", "1"]
