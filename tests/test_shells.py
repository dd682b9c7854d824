import shlex

import pytest

from simcbm.shells import command_for, users_shell

AWKWARD = ["Wear(mm)", "R&D.xlsx", "it's", "Cost ($)", '5" pipe', "50%", "a,b", "1e3", "C:\\my plans\\", ""]


def test_a_posix_shell_gets_each_word_back():
    assert shlex.split(command_for(AWKWARD, "posix")) == AWKWARD


@pytest.mark.parametrize(
    ("shell", "expected"),
    [
        ("powershell", ["'Cost ($)'", "'5\" pipe'", "'50%'", '"a,b"', '"1e3"', "'C:\\my plans\\'", "''"]),
        ("cmd", ['"Cost ($)"', '"5"" pipe"', '"50"^%""', '"a,b"', '"1e3"', '"C:\\my plans\\\\"', '""']),
    ],
)
def test_the_shells_of_windows_get_their_own_quotes(shell, expected):
    assert [command_for([word], shell) for word in AWKWARD] == ['"Wear(mm)"', '"R&D.xlsx"', '"it\'s"', *expected]
    plain = "simcbm plan data\\wear.csv --failure-level 7.5 --as-of 2024-06-01"
    assert command_for(plain.split(), shell) == plain


@pytest.mark.parametrize(
    ("platform", "variable", "shell"),
    [
        ("linux", "PROMPT", "posix"),
        ("win32", "PROMPT", "cmd"),
        ("win32", "MSYSTEM", "posix"),
        ("win32", "X", "powershell"),
    ],
)
def test_the_shell_is_told_from_its_variables(monkeypatch, platform, variable, shell):
    monkeypatch.setattr("os.environ", {variable: "1"})
    monkeypatch.setattr("sys.platform", platform)
    assert users_shell() == shell
