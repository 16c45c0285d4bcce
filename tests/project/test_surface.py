"""What a release lets users name still works. Mend the code, never a file in releases/."""

import json
from pathlib import Path

import pytest

from tests.project.surface import PARTS

RELEASES = sorted(Path(__file__).with_name("releases").glob("*.json"))


def accepts_old_calls(old, new):
    """Positions, names and defaults are kept, and whatever is new can be left out."""
    positional = [each for each in old if each[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    added = [each for each in new if each not in old]
    return (
        new[: len(positional)] == positional
        and all(each in new for each in old)
        and all(default is not None for _, _, default in added)
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_is_still_there(release, part):
    released, today = json.loads(release.read_text())[part], PARTS[part]()
    assert not set(released) - set(today)
    for name, old in released.items():
        kept = accepts_old_calls(old, today[name]) if isinstance(old, list) else old == today[name]
        assert kept, f"{name} was {old}, and is {today[name]}"


def test_the_check_notices_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts_old_calls([a], [a, b])
    for broken in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert not accepts_old_calls([a, b], broken)
