"""Tables of points as spreadsheets save them."""

import json

import numpy as np
import pytest

from simplex_pyomo.cli.main import main
from simplex_pyomo.cli.points_file import read_points

POINTS = [[0, 1.5], [-2.25, 1000], [3, 0.125]]
PLAIN = "0,1.5\n-2.25,1000\n3,0.125\n"
GERMAN = "Länge;Höhe\r\n0;1,5\r\n-2,25;1000\r\n3;0,125\r\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "points.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_points(path, **keywords).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.replace(",", separator) for separator in (",", ", ", ";", "\t", " ", "   ", "|")),
        *(GERMAN.encode(code) for code in ("cp1252", "utf-8-sig", "utf-16", "utf-16-be", "cp850")),
        GERMAN.replace(";", " "),
        GERMAN.replace("1000", "1.000,0"),
        GERMAN.replace("1000", "1\xa0000").replace("-", "\N{MINUS SIGN}"),
        PLAIN.replace("1.5", "\uff11\uff0e\uff15"),
        f"sep=;\n{GERMAN}",
        f"Survey of 2020\n\n# a note\nx,y\n{PLAIN},\n\n".replace("\n", "\r"),
        '"x, m","y, m"\n"0","1,5"\n"-2,25","1E+03"\n"3","0,125"',
        'x,y,\n0,1.5,\n-2.25,"1,000",\n3,0.125,',
    ],
)
def test_same_points(read, content):
    assert read(content) == POINTS


@pytest.mark.parametrize(
    "content",
    [
        ",0,1\n0,0,1.5\n1,-2.25,1000\n2,3,0.125",
        "name,x,y\nP1,0,1.5\nP2,-2.25,1000\nP3,3,0.125",
        "x,y,remark\n0,1.5,\n-2.25,1000,ok\n3,0.125,",
        "x,y,z\n" + PLAIN,
    ],
)
def test_column_of_names_is_left_out_with_a_warning(read, content):
    with pytest.warns(UserWarning, match="Column [13] holds no"):
        assert read(content) == POINTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n\n1,2\n3,abc", "row 4, column 2: 'abc' is not a number"),
        ("1,2x\n3,4", "row 1, column 2"),
        ("1,2\n,4\n5,6", "row 2, column 1: the cell is empty"),
        ("1,2\n3\n5,6", "row 2, column 2: the cell is empty"),
        ("1,2\n3,4,7\n5,6", "row 2, column 3"),
        ("1,2\nNaN,4", "row 2, column 1"),
        ("1,2\n#DIV/0!,4", "row 2, column 1"),
        ("1,2\n3,1e999", "row 2, column 2"),
        ("1,5;2,5\n3.5;4,5", "row 2, column 1.*decimal mark"),
        ("1,234\t5\n6\t7", "row 1, column 1: cannot tell.*--decimal"),
        ("x\n1,5\n2,5", "--decimal"),
        ("a,1,2\nb,3,4\nTotal,4,6", "row 3 is a 'Total'"),
        ("x,y\n", "no row of numbers"),
    ],
)
def test_bad_cells_are_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_heading_of_wavelengths_is_doubted(read):
    with pytest.warns(UserWarning, match="Row 1 .* --header"):
        read("400,410,420,430\n" + "0.1,0.3,0.2,0.4\n" * 4)


def test_flags_settle_what_the_file_cannot(read):
    assert read("400,410\n" + PLAIN, header=True) == POINTS
    assert read("1,234\t5", decimal=",") == [[1.234, 5]]
    assert read("1,234\t5", decimal=".") == [[1234, 5]]
    assert read("x\n1,5\n2,5", decimal=",") == [[1.5], [2.5]]


def test_solve_prints_and_plots_a_simplex_in_three_dimensions(in_tmp, capfd):
    np.savetxt("points.CSV", [*np.eye(4, 3), [0.1, 0.2, 0.3]], delimiter=";")
    assert main(["solve", "points.CSV", "--plot", "simplex.png"]) == 0
    out = capfd.readouterr().out
    assert (out.count("vertex ["), "volume 0.16666667" in out) == (4, True)
    assert (in_tmp / "simplex.png").stat().st_size
    assert main(["solve", "points.CSV", "--vertices", "3", "--time-limit", "0", "--json"]) == 1
    result = json.loads(capfd.readouterr().out)
    assert (np.shape(result["vertices"]), result["stopped"]) == ((3, 3), "time_limit")
