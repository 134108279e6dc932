from typing import Literal

import pytest
from pydantic import Field

from gnssdata.errors import InputError, InputWarning
from gnssdata.settings import MAX_TOML_BYTES, Settings, read_toml, validate


class Inner(Settings):
    mask_deg: float = Field(10, lt=90)
    level: Literal["quiet", "storm"] = "quiet"


class Outer(Settings):
    tracking: Inner = Inner()
    groups: tuple[Inner, ...] = ()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tracking": {"mask_dg": 5}}, "unknown key 'tracking.mask_dg'. Did you mean 'mask_deg'"),
        ({"mask_deg": 5}, "unknown key 'mask_deg'. Did you mean 'tracking.mask_deg'"),
        ({"tracking": {"mask_deg": 95}}, "tracking.mask_deg = 95: it should be less than 90"),
        ({"groups": [{}, {"level": "strom"}]}, "groups[2].level = 'strom' is not a valid choice"),
        ({"tracking": {"level": "strom"}}, "Did you mean 'storm'"),
    ],
)
def test_a_mistake_is_named_with_its_key(values, message):
    with pytest.raises(InputError) as raised:
        validate(Outer, values, "my.toml")
    assert str(raised.value).startswith("my.toml: ")
    assert message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml_reads_in_marked_encodings(tmp_path, encoding):
    path = tmp_path / "a.toml"
    path.write_bytes('name = "Zürich"\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "Zürich"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a = 1\nb = "\xfc"', "line 2: not UTF-8"),
        (b"a =", "not valid TOML"),
        (b"a = 1\rb =\xc2\xa02\r", r"line 2.*: 'b =\\xa02'"),
        (None, "limit"),
    ],
)
def test_unreadable_toml_says_why(tmp_path, content, message):
    path = tmp_path / "a.toml"
    path.write_bytes(content or b"#" * (MAX_TOML_BYTES + 1))
    with pytest.raises(InputError, match=message):
        read_toml(path)


def test_an_empty_toml_file_is_not_taken_silently(tmp_path):
    (tmp_path / "a.toml").touch()
    with pytest.warns(InputWarning, match="empty"):
        assert read_toml(tmp_path / "a.toml") == {}
