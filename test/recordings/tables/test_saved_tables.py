"""One table as people and programs save it: the clean file's result, or a message that names the cause."""

import re

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.recordings import open_recording

CLEAN = (
    "Time (s),Acc X (m/s²),Acc Y (m/s²),Acc Z (m/s²),Gyro X (°/s),Gyro Y (°/s),Gyro Z (°/s),mag_x (µT)\n"
    "0.00,0.125,-0.250,9.810,1.500,-2.250,1250.5,21.50\n"
    "0.01,0.250,-0.125,9.790,1.750,-2.000,1240.5,21.25\n"
    "0.02,0.375,1e-05,9.800,2.000,-1.750,1230.5,21.00\n"
)
HEADER, *ROWS = CLEAN.splitlines()


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "cp850", "cp437")},
    "mac": CLEAN.replace("²", "2").replace("\n", "\r").encode("mac_roman"),
    "stray byte": b"Run \xff\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": re.sub(r" (?=[XYZ])", "_", CLEAN).replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": each_line(quoted).replace(".", ","),
    "mixed marks": CLEAN.replace(",", ";").replace(".", ",").replace("21,25", "21.25"),
    "thousands points": re.sub(r";1(2\d0,5)", r";1.\1", CLEAN.replace(",", ";").replace(".", ",")),
    "thousands commas": re.sub(r",1(2\d0\.5)", r',"1,\1"', CLEAN),
    "quoted": each_line(quoted),
    "upper case": CLEAN.upper(),
    "spaces": each_line(lambda line: " " + line.replace(",", " , ") + " "),
    "minus sign": CLEAN.replace(",-", ",−"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,,,,,,\n",
    "title": "Walk 3, left arm; time and gyro\n2024-03-01, 12:00\n" + "Rate,100\n" * 5 + CLEAN,
    "padded title": "Walk 3,,,,,,,\n,,,,,,,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments": "# made by hand\n# " + CLEAN + "# 0.03,1,1,1,1,1,1,1\n",
    "index column": "," + HEADER + "\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS)),
    "trailing delimiter": each_line(lambda line: line + ","),
    "trailing delimiter in rows": HEADER + "\n" + "".join(row + ",\n" for row in ROWS),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "text with line breaks": HEADER + ",remark\n" + "".join(row + ',"one,\ntwo"\n' for row in ROWS),
    "repeated header": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:], ""]),
    "line of units": "\n".join(
        [re.sub(r" \(.*?\)", "", HEADER), ",".join(re.findall(r"\((.*?)\)", HEADER)), *ROWS]
    ),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power loss": CLEAN + "\0" * 4096,
}


@pytest.mark.parametrize("form", SAVED)
def test_gives_the_clean_result(form, read, assert_same):
    clean = read(CLEAN)
    np.testing.assert_allclose(clean.sensors[""]["gyr"][0], np.radians([1.5, -2.25, 1250.5]))
    assert_same(read(SAVED[form]), clean)


def test_a_last_line_cut_anywhere_is_left_out_with_a_note(file, read, assert_same):
    last = "0.03,0.500,-0.125,9.790,1.750,-2.000,1240.5,21.25"
    for length in range(1, len(last)):
        recording = open_recording(file(CLEAN + last[:length]))
        samples = recording.read()
        assert "the last line (5) is half written and was left out" in recording.notes
        assert_same(samples, read(CLEAN))


def test_a_last_value_that_may_be_cut_is_kept_with_a_note(file):
    recording = open_recording(file("t,mag_x\n0,1.5\n0.1,1.25e-05\n0.2,2\n0.3,1.25"))
    assert recording.read().sensors[""]["mag"][-1, 0] == 1.25
    assert "may be cut short" in recording.notes[0]
    assert len(open_recording(file("t,mag_x\n0,1.125\n0.1,1.0625\n0.2,1.25")).read()) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "header but no whole row"),
        (CLEAN.replace("9.790,", ""), "line 3: 7 cells, but the header has 8"),
        (CLEAN.replace(".", ","), "with decimal commas, the columns must be separated by semicolons"),
        (CLEAN.replace("9.790", "about 9"), "line 3: 'about 9' in column 'Acc Z .*' is not a number"),
        (CLEAN.replace("9.790", "9_790"), "is not a number"),
        (CLEAN.replace("9.790", '"9,790"'), "line 3: '9,790' .* --decimal"),
        (CLEAN.replace("0.01,", "#DIV/0!,"), "line 3: '#DIV/0!'"),
        (CLEAN.replace("0.01,", ","), "line 3: '' in column 'Time .s.' is no time"),
        (CLEAN.replace("21.50", '"21.50'), "line 2: a quotation mark is not closed"),
        (CLEAN.replace("°/s", "furlongs"), "'furlongs' is not a known unit for gyr.* --unit gyr="),
        (CLEAN.replace("Acc Z", "Acc X"), "all stand for acc_x.* --column acc_x="),
        (CLEAN.replace("Acc Z", "Other"), "no column acc_z"),
        (CLEAN.replace("Time", "Nr"), "no time column.* --rate"),
        ("a,b\n1,2\n", "no column that is known.* --column .*: a, b"),
        (b"PK\x03\x04" + bytes(50), "save it as CSV"),
        (bytes(range(256)), "not a text file"),
        (CLEAN + "1" * 10**5, "line 5: longer than the 65536 characters"),
        ("t,mag_x" + ",a" * 3000 + "\n0,1" + ",1" * 3000, "more than the 2000 columns"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refuses_with_the_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(("mark", "value"), [(".", 9790), (",", 9.79)])
def test_the_decimal_option_settles_a_doubt(mark, value, read):
    assert read("t;mag_x\n0;9,790\n1;0.5\n2;0.25\n", decimal=mark).sensors[""]["mag"][0, 0] == value


def test_blocks_do_not_change_the_result(read, assert_same, request):
    content = HEADER + ",remark\n" + "".join(row + ',"one,\ntwo"\n\n' for row in ROWS) * 100
    whole = read(content)
    request.getfixturevalue("small_blocks")
    assert len(whole) == 300
    assert_same(read(content), whole)
    with pytest.raises(InputError, match="line 902:"):
        read(content + "1,2\n")
