"""Link the citations on a rendered page to their papers, by the table in dois.toml."""

import re
import tomllib
from pathlib import Path

DOIS = tomllib.loads(Path(__file__).with_name("dois.toml").read_text(encoding="utf-8"))
DOIS |= {re.sub(r",.* \(", " et al. (", citation): doi for citation, doi in DOIS.items()}

NAME = r"(?:van (?:de )?)?[A-Z][\w-]+"
# The whole list of authors is matched, so that "Barnard and Rubin" is never taken for "Rubin".
AUTHORS = rf"{NAME}(?:\s+et\s+al\.|(?:,\s+{NAME})*\s+and\s+{NAME})?"
CITATION = rf"\b(?P<authors>{AUTHORS})(?:['’]s)?,?\s+(?P<open>\()?(?P<year>\d{{4}})\b(?(open)\)?)"
NOT_PROSE = r"<(?P<tag>head|script|style|pre|code|math|a|h[1-6])\b.*?</(?P=tag)>|<[^>]*>"


def link(found: re.Match[str]) -> str:
    doi = found["authors"] and DOIS.get(f"{' '.join(found['authors'].split())} ({found['year']})")
    return f'<a href="https://doi.org/{doi}">{found[0]}</a>' if doi else found[0]


def link_citations(page: str) -> str:
    """The page's HTML, with a link on each citation in its prose that the table knows."""
    return re.sub(f"{NOT_PROSE}|{CITATION}", link, page, flags=re.S)
