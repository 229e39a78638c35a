"""Copied commands, read by the rules of Command Prompt and of a Windows program."""

import re

from hypothesis import example, given, settings
from hypothesis import strategies as st

from napari_patchwise._files.shells import join_for_windows

NAMES = st.lists(st.sampled_from([*"a &%^()!;,'=@#\\", "PATH"]), min_size=1).map("".join)


def through_cmd(line):
    assert not re.search("%PATH%", line)
    assert not re.search("[&^|<>() ;,'@#]", "".join(line.split('"')[::2]).replace(" ", ""))
    return line


def as_arguments(line):
    """Backslashes before a quote count in pairs."""
    words = re.findall(r'(?:"[^"]*"|[^" ])+', line)
    return [re.sub(r'(\\*)"', lambda run: run[1][::2], word) for word in words]


@settings(max_examples=300)
@given(NAMES, NAMES)
@example("R&D 50% of 2^8.tif", "C:\\%PATH%\\")
def test_any_name_arrives_as_it_is(first, second):
    words = ["patchwise", first, "-o", second]
    line = through_cmd(join_for_windows(words))
    assert '""' not in line and not re.search(r'(?<!\\)(\\\\)*\\"', line)
    assert [word.removeprefix(".\\") for word in as_arguments(line)] == words


def test_a_dollar_is_spelt_for_powershell_alone():
    assert join_for_windows(["patchwise", "$(a)'s.tif"]) == "& 'patchwise' '$(a)''s.tif'"
