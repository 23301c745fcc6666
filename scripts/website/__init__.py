"""The parts of the documentation site. scripts/build_site.py puts them together."""

from configparser import ConfigParser

from project import ROOT

SITE = ROOT / "_site"
_parser = ConfigParser(delimiters=["="])
_parser.read(ROOT / "settings.ini", encoding="utf-8")
SETTINGS = _parser["DEFAULT"]
KATEX = SITE / SETTINGS["katex_wheel"].replace("==", "-")
