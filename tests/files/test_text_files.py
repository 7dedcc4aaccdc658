"""Geometry tables and text models, as editors and spreadsheets save them."""

import numpy as np
import pytest

from pylops_splsrtm._files import read_model, read_shots
from pylops_splsrtm._files.shots.table import read_table

TABLE = "source_x,receiver_x,receiver_z\n1000.5,-20,7.25\n1000.5,30,8\n"
GRID = "1500.5,1600,1700.25\n1500.5,1650,1750\n"

FORMS = {
    "plain": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "padded": lambda text: text.replace(",", " , ").replace("\n", ",,\n,,\n").encode(),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "fenced": lambda text: f"```csv\n{text}```\n".encode(),
    "title": lambda text: f"Ligne côtière 12\n\n{text}# end\n".encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form):
    (tmp_path / "table.csv").write_bytes(FORMS[form](TABLE))
    table = {name: list(values) for name, values in read_table(tmp_path / "table.csv").items()}
    assert table == dict(source_x=[1000.5] * 2, receiver_x=[-20, 30], receiver_z=[7.25, 8])
    (tmp_path / "grid.dat").write_bytes(FORMS[form](GRID))
    model = read_model(tmp_path / "grid.dat", spacing=10)
    assert model.vp.tolist() == [[1500.5, 1600, 1700.25], [1500.5, 1650, 1750]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sx;gx\n1,500;2,000\n", "line 2 has '1,500'"),
        ("sx;gx\n1.500;2,5\n", "line 2 has '1.500'"),
        ("sx,gx,gz\n1,,3\n", "line 2 has ''"),
        ("sx,gx\n1,2\n1,000.5,2\n", "line 3 has 3 cells"),
        ("sx,gx\n1,nan\n", "line 2 .*not a finite"),
        ("source_x,reciever_x\n1,2\n", "Did you mean 'receiver_x'"),
        ("sx,source_x\n1,2\n", "two columns"),
        ("1,2\n3,4\n", "column names"),
    ],
)
def test_a_doubtful_table_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"table\.csv: .*{message}"):
        read_table(tmp_path / "table.csv")


def test_a_table_replaces_only_its_columns(tmp_path, line_file):
    table = tmp_path / "depths.txt"
    np.savetxt(table, np.c_[np.full(12, 2.5), np.arange(12)], header="source_z receiver_z")
    survey, _ = read_shots(line_file(), geometry=table)
    assert survey.sources[1].tolist() == [200, 2.5]
    assert survey.receivers[1].tolist() == [[400, 4], [500, 5], [600, 6], [700, 7]]
    table.write_text("source_z\n1\n2\n")
    with pytest.raises(ValueError, match="2 rows for 12 traces"):
        read_shots(line_file(), geometry=table)


@pytest.mark.parametrize("row", ["#N/A,1500,1600", "1500,#DIV/0!,1600", "n/a,n/a,1600"])
def test_a_bad_first_row_is_not_taken_for_a_comment_or_title(tmp_path, row):
    (tmp_path / "grid.csv").write_text(f"{row}\n{GRID}")
    with pytest.raises(ValueError, match=r"line 1 has .* where a number should be"):
        read_model(tmp_path / "grid.csv", spacing=10)


def test_wrapped_lines_need_a_shape(tmp_path):
    path = tmp_path / "grid.txt"
    path.write_text("1.5D3 1600 1700 1500\n1650 1750\n")
    with pytest.raises(ValueError, match="line 1 has 4 numbers and line 2 has 2"):
        read_model(path, spacing=10)
    assert read_model(path, spacing=10, shape=(2, 3)).vp[:, 1].tolist() == [1600, 1650]
