"""Windows paths in a settings file."""

import pytest

from flwr_coma.core.errors import InputError
from flwr_coma.host.toml_file import read_toml


@pytest.mark.parametrize(
    "path",
    [
        r"C:\Users\ann\rows.csv",
        r"C:\temp\new.csv",
        r"data\train.csv",
        r"..\tls",
        "D:\\state\\",
        r"\\nas\data",
    ],
)
def test_a_windows_path_gets_the_spelling_that_works(tmp_path, path):
    (file := tmp_path / "site.toml").write_text(f'name = "a"\nfile = "{path}"\n')
    with pytest.raises(InputError, match=r"line 2 has a backslash.*single quotes") as refusal:
        read_toml(file)
    assert f"as '{path}'" in str(refusal.value)
    file.write_text(f"file = '{path}'\n")
    assert read_toml(file) == {"file": path}


def test_escapes_that_are_meant_are_left_alone(tmp_path):
    (file := tmp_path / "site.toml").write_text(
        'delimiter = "\\t"  # "C:\\temp"\nfile = "C:\\\\temp\\\\new.csv"\n'
    )
    assert read_toml(file) == {"delimiter": "\t", "file": r"C:\temp\new.csv"}
    file.write_text('delimiter = "\\t"\nfile =\n')
    with pytest.raises(InputError, match=r"not valid TOML[^;]*$"):
        read_toml(file)
