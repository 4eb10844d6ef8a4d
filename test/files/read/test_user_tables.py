"""User lists in tables: every ordinary form gives the clean file's users, or a named cause."""

import pytest

from uav_ao_planner.files.read.text import FileWarning
from uav_ao_planner.files.read.users import read_users
from uav_ao_planner.model.errors import InputError

CLEAN = "id,x,y,weight\n007,-17.5,1234.5,1\nZoë,300,-20.25,2.5\n"
USERS = [
    {"id": "007", "x": -17.5, "y": 1234.5, "weight": 1.0},
    {"id": "Zoë", "x": 300.0, "y": -20.25, "weight": 2.5},
]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")
FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "markdown": "|id|x|y|weight|\n|--|--:|--|--|\n|007|-17.5|1234.5|1|\n|Zoë|300|-20.25|2.5|",
    "code fence": f"```csv\n{CLEAN}```\n",
    "padded": CLEAN.replace(",", " , "),
    "all quoted": '"' + CLEAN.rstrip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "decimal comma": SEMICOLONS.replace(".", ","),
    "quoted decimal comma": 'id,x,y,weight\n007,"-17,5","1234,5",1\nZoë,300,"-20,25","2,5"',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1\u2019234"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "brackets for minus": CLEAN.replace("-17.5", "(17.5)"),
    "exponents": CLEAN.replace("300", "3.0E+02"),
    "units in cells": CLEAN.replace("300", "0.3 km").replace("-17.5", "-17.5m"),
    "units in headings": "id,x (km),y_m,weight\n007,-0.0175,1234.5,1\nZoë,0.3,-20.25,2.5",
    "units row": f"{HEADER}\n,[m],[m],-\n{BODY}",
    "row of dashes": f"{HEADER}\n-,-,-,-\n{BODY}",
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "worded headings": f"User ID,Easting [m],Position Y,Weight \n{BODY}",
    "camel case": f"userId,posX,posY,userWeight\n{BODY}",
    "heading on two lines": f'Name,"x\n(m)","y\n(m)",weight\n{BODY}',
    "title": f"Users by x and y, site 4\nExported;2026-03-04\n\n{CLEAN}",
    "separator line": f"sep=;\n{SEMICOLONS}",
    "group headings": f",position,position,\n{CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "comments": f"# site 4\n{HEADER}\n# checked, twice\n{BODY}",
    "joined files": CLEAN.replace("Zoë", f"{HEADER}\nZoë"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "more columns": ',x_err,y,name,id,x,weight,note\n0,1,1234.5,A,007,-17.5,,"a, b"\n'
    "1,1,-20.25,B,Zoë,300,2.5",
    "separate accents": CLEAN.replace("ë", "e\u0308"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        path = tmp_path / "users.csv"
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return read_users(path)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(read, form):
    assert read(FORMS[form]) == [pytest.approx(user) for user in USERS]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    assert read(CLEAN, encoding) == USERS


def test_western_code_page_is_read_with_a_warning(read):
    with pytest.warns(FileWarning, match="Windows-1252"):
        assert read(CLEAN, "cp1252") == USERS


@pytest.mark.parametrize(
    ("name", "encoding"), [("Иван", "cp1251"), ("张三", "gbk"), ("山田", "cp932")]
)
def test_other_code_pages_matter_only_in_ids(read, name, encoding):
    assert read(f"x,y,note\n1,2,{name}\n", encoding)[0]["y"] == 2
    with pytest.raises(InputError, match=r"line 2: id: .* UTF-8"):
        read(f"x,y,id\n1,2,{name}\n", encoding)


@pytest.mark.parametrize(
    "text",
    [
        "Latitude,Longitude\n-37.81,144.975",
        "LNG;LAT\n144,975;-37,810",
        "GPS Lat (°N)\tGPS Long (°E)\n-37.81\t144.975",
        "Breitengrad;Längengrad\n-37,81;144,975",
        "X (deg),Y (deg)\n144.975,-37.81",
        "lat,lon\n37.81 S,E144.975°",
        "lat,lon\n37°48'36\"S,144° 58.5\u2032 E",
        "lat_e7,lon_e7\n-378100000,1449750000",
        'WKT,note\n"POINT (144.975 -37.81)",a',
    ],
)
def test_degrees(read, text):
    assert read(text) == [pytest.approx({"id": "u0", "lat": -37.81, "lon": 144.975, "weight": 1})]


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("x,y\n1.234,5", 1.234),
        ("x;y\n1.234;5", 1.234),
        ("x;y\n1,234;5", 1.234),
        ("x\ty\n1,234\t5,5", 1.234),
        ("x\ty\n1,234\t5.5", 1234),
        ("x;y\n1.234;5.000,5", 1234),
        ("-300,400\n", -300),
        ("-3.0e+02 4.0e+02\n", -300),
        ("a;-300,5;400\n", -300.5),
    ],
)
def test_the_rest_of_the_file_settles_a_number(read, text, x):
    assert read(text)[0]["x"] == x


@pytest.mark.parametrize("name", ["1e3", "no", "=1+1", "#1", "NaN", "a b", "Sum", "张三"])
def test_ids_stay_as_typed(read, name):
    assert read(f"id,x,y\n{name},1,2")[0]["id"] == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x,y\na,1,2\n\na,30,4", "line 4: the id 'a' is repeated from line 2"),
        ("lat,lon\n10,20\n191,20", "line 3: lat: 191 is outside -90 to 90"),
        ("lat,lon\n10,181", "line 2: lon: 181 is outside"),
        ("lat,lon\n144.9,-37.8", "line 2: lat: .* swapped"),
        ("lat,lon\n37.8 E,144", "line 2: lat: expected"),
        ("x,y\n1,nan", "line 2: y: expected a finite number"),
        ("x,y\n#N/A,#N/A", "line 2: x: .*#N/A"),
        ("x,y\n1", "line 2: y: .* empty cell"),
        ("x,y\n1,2 kg", "line 2: y: .*'2 kg'"),
        ("x,y,weight\n1,2,0", "line 2: weight: 0 is outside"),
        ("x,y\n1,5,2,5", "line 2: 4 cells, but the header has 2"),
        ('x,y\n"1,234",5', "line 2: x: '1,234' could be 1234 or 1.234"),
        ("x;y\n1.234;5,5", "line 2: x: '1.234' could be"),
        ('x,y,note\n1,2,"open\n30,4,b\n', "line 2: a quotation mark is never closed"),
        ("x,X,y\n1,2,3", "line 1: both 'x' and 'X'"),
        ("X,Y\n144.963,-37.814\n144.971,-37.81", "line 1: x and y look like degrees"),
        ("-37.8,144.9\n", "no header names the columns"),
        ("title\nid,x,z\na,1,2", "line 2: no header names the columns"),
        ("x,y\n", "holds no users"),
        (" \n", "is empty"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save the sheet as CSV"),
        (bytes(range(9)) * 50, "is not a text file"),
    ],
)
def test_fault_is_named_with_file_and_line(read, text, cause):
    with pytest.raises(InputError, match=rf"users\.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("id,x,y\na,1,2\nTotal,1,2", "line 3: skipped"),
        ("x,y,wieght\n1,2,3", "'wieght' is ignored"),
        ("x,y,Gain\n1,2,3", "'Gain' is ignored; name it 'gain_db'"),
        ("x,y,lat,lon\n1,2,3,4", "lat and lon are used"),
    ],
)
def test_what_is_left_out_is_said(read, text, warning):
    with pytest.warns(FileWarning, match=warning):
        assert len(read(text)) == 1
