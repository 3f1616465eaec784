"""How much work a study does: the section of settings.ini that HDINFER_PROFILE names."""

import hashlib
import os
from configparser import ConfigParser
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Profile:
    name: str
    replicates: int
    draws: int
    seed: int
    workers: int

    @property
    def full(self) -> bool:
        """Whether this run makes the published figures."""
        return self.name == "full"

    def checkpoint(self, study: str) -> Path | None:
        """The file from which an interrupted full run resumes, until the library changes. Quick runs have none."""
        if not self.full:
            return None
        modules = sorted((ROOT / "hdinfer").rglob("*.py"))
        version = hashlib.sha256(b"".join(module.read_bytes() for module in modules)).hexdigest()[:8]
        return ROOT / ".checkpoints" / f"{study}-{version}.jsonl"

    def __str__(self) -> str:
        sizes = f"{self.replicates} replicates, {self.draws} draws, seed {self.seed}"
        return f"These outputs come from the {self.name} profile ({sizes})."


def read_profile(name: str) -> Profile:
    settings = ConfigParser()
    settings.read_string((ROOT / "settings.ini").read_text(encoding="utf-8"))
    if name not in settings.sections():
        raise ValueError(f"HDINFER_PROFILE is {name!r}; set it to one of {settings.sections()}.")
    return Profile(name, **{key: int(value) for key, value in settings[name].items()})


profile = read_profile(os.environ.get("HDINFER_PROFILE", "quick"))
