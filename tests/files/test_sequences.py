import numpy as np
import pytest

import gr_compset as cs

BINARY = cs.ComplementarySet.from_sequences(["+++-", "++-+"])
QUATERNARY = cs.ComplementarySet.from_sequences(["+++i-++j+-+ji", "+i---i-++j-+j"], 4)
THREE = cs.ComplementarySet.from_sequences(["++-", "+i+"], 4)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "set.txt").write_bytes(text.encode(encoding))
        return cs.read_set(tmp_path / "set.txt", **options)

    return read


@pytest.mark.parametrize(
    "text, expected",
    [
        ("+++-\n++-+", BINARY),
        ("+ + + −\n\n+ + – +\n\n", BINARY),
        ("1,1,1,-1\r\n1,1,-1,1\r\n", BINARY),
        ("+1 +1 +1 -1\r+1\t+1 -1 +1", BINARY),
        ("Golay pair, length 4;;;\n;;;\n1,0;1,0;1,0;-1,0\n1,0;1,0;-1,0;1,0\n", BINARY),
        ('sep=,\nc1,c2,c3,c4\n"1","1","1","-1",\n"1","1","-1","1",\n', BINARY),
        ("a = [1 1 1 -1];\nb = [1, 1, -1, 1]; % the other", BINARY),
        ("[1 1 1 -1; 1 1 -1 1]", BINARY),
        ("[[1, 1, 1, -1], [1, 1, -1, 1]]", BINARY),
        ("Ga,1,1,1,-1\nGb,1,1,-1,1", BINARY),
        ("# phases\n0,0,0,1\n0,0,1,0", BINARY),
        ("0001\n0010", BINARY),
        ("N = 4\n+++-\n++-+", BINARY),
        ("0 0 0 180\n0 0 180 0", BINARY),
        ("Pair 13\na: +++i-++j+-+ji\nb: +i---i-++j-+j", QUATERNARY),
        ("1,1,-1\n1,1j,1", THREE),
        ("1; 1; -1\n1; 1i; 1", THREE),
        ("1 1 -1\n1 j 1", THREE),
        ("(1+0j),(1+0j),(-1-0j)\n(1+0j),(6e-17+1j),(1+0j)", THREE),
        ("1 + 0i, 1 + 0i, -1 + 0i\n1 + 0i, 0 + 1i, 1 + 0i", THREE),
        ("1 + 0i  1 + 0i  -1 + 0i\n1 + 0i  0 + 1i  1 + 0i", THREE),
        ("1 1 -1\n1 +1i 1", THREE),
        ("0 0 2\n0 1 0", THREE),
        ("0 0 3.1416\n0 1.571 0", THREE),
    ],
)
def test_spellings(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert read("Séquences de Golay\r\n\r\n+++-\r\n++-+\r\n", encoding) == BINARY


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("title\n\n+++-\n++x+", {}, "line 4: entry 3, 'x'"),
        ("++x-\n++-+", {}, "line 1: entry 3, 'x'"),
        ("1,1,l,-1\n1,1,-1,1", {}, "line 1: entry 3, 'l'"),
        ("1,1,1,-1\n1,1,-1", {}, "line 2: 3 entries, but line 1 has 4"),
        ("1,1,1,-1\n1,0,-1,1", {}, "line 2: entry 2, 0, is no root of unity"),
        ("1,1,1,-1\n1,nan,-1,1", {}, "line 2: entry 2, 'nan'"),
        ("0 0 2\n0 1 0", {"q": 2}, "line 1: phase 2 is not below q=2"),
        ("++++\n++-+", {}, "not complementary: the worst lag is 1"),
        ("nan,1,1,-1\n1,1,-1,1", {}, "line 1: entry 1, 'nan'"),
        ("#NAME?\n++-+", {}, "line 1: entry 1, '#'"),
        ("1,1,,-1\n1,1,,1", {}, "line 1: a cell between two entries is empty"),
        ("1,1,remark\n1,-1,1", {}, "line 1: entry 3, 'remark'"),
        ("nothing here\n", {}, "holds no sequences"),
        ("# gr-compset set: format 2 q=4\n1", {}, "upgrade"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, text, options, message):
    with pytest.raises(ValueError, match=f"set.txt: .*{message}"):
        read(text, **options)


@pytest.mark.parametrize("name", ["set.csv", "set.mat"])
@pytest.mark.parametrize("q", [2, 4, 6])
def test_written_sets_come_back(cli, name, q):
    assert cli(f"generate {name} --length 39 --q {q}").status == 0
    assert cs.read_set(name) == cs.ChipPreamble(39, 0, q).set
    if name.endswith("csv"):
        assert np.array_equal(np.loadtxt(name, complex, delimiter=","), cs.read_set(name).sequences)


FREE = np.exp(2j * np.pi * np.array([[0.1, 0.33], [0.27, 0.0]]))  # a pair, as 0.23 = -0.27 + 0.5


@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{np.angle(x, True):.2f}°, ",
        lambda x: f"{np.angle(x) / np.pi:.4f}π ",
        lambda x: f"{x.real:.4f}{'+-'[int(x.imag < 0)]}j{abs(x.imag):.4f}, ",
        lambda x: f"{np.angle(x):.4f} & ",
    ],
    ids=["degrees", "pi", "a+jb", "LaTeX"],
)
def test_free_phases_as_papers_print_them(read, write):
    text = "\n".join("".join(map(write, row)).strip(",& ") for row in FREE).replace(" & ", "&")
    text = text.replace("\n", " \\\\\n") if "&" in text else text
    assert np.allclose(read(text, layout="rows").sequences, FREE, atol=1e-3)


@pytest.mark.parametrize("kind", [np.complex64, np.complex128])
def test_free_phases_as_numpy_shows_them(read, kind):
    symbols = cs.OfdmPreamble.optimised(range(14), size=4).symbols
    rows = symbols[:, symbols.any(axis=0)].astype(kind)
    assert np.allclose(read(repr(rows)).sequences, rows, atol=1e-3)
