"""Tables of paired AHIs and tables of nights."""

import openpyxl
import pytest
from scipy import stats

from fusion import InputError
from fusion._cohort import inputs
from tests.fusion.cohort.making import check_tables, outcomes, run, statistics

pytestmark = pytest.mark.usefixtures("no_figures")
PAIRS = "subject,psg_ahi,video_ahi\nÁ,3.5,4.5\nB,12,10.5\nC,41.5,36\n"


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "given.csv").write_text(text, encoding=encoding)
        return tmp_path / "given.csv"

    return write


def read(path, against=None):
    warnings = []
    return inputs.read(path, path.parent / "out", against, warnings), " ".join(map(str, warnings))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PAIRS, "utf-8-sig"),
        (PAIRS.replace(",", "\t"), "utf-16"),
        (PAIRS.replace(",", ";").replace(".", ","), "cp1252"),
        (f"Our study\n\n{PAIRS},,\nMean,19,17\n", "utf-8"),
    ],
)
def test_a_table_reads_the_same_as_spreadsheets_save_it(table, text, encoding):
    nights, _ = read(table(text, encoding))
    assert nights["subject"].tolist() == ["Á", "B", "C"] * 2
    assert nights["ahi"].tolist() == [3.5, 12, 41.5, 4.5, 10.5, 36]


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Patient ID", "Video AHI", "AHI (PSG)"], [1, 4.5, 3], [2, None, 12]):
        book.active.append(row)
    book.save(tmp_path / "given.xlsx")
    nights, _ = read(tmp_path / "given.xlsx")
    assert set(nights["baseline"]) == {"AHI (PSG)"}
    assert nights.dropna(subset="ahi")[["subject", "ahi"]].values.tolist() == [
        ["1", 4.5],
        ["1", 3],
        ["2", 12],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table"),
        (PAIRS + "D,<5,3\n", "line 5: '<5' under psg_ahi is not a number"),
        ("id,psg_ahi,a_ahi,b_ahi\n1,3,4,<5\n2,3,4,<5\n3,8,9,7\n", "'<5' under b_ahi"),
        (PAIRS + "D,999,3\n", "line 5: 999 under psg_ahi cannot be an AHI"),
        (PAIRS + "D,4,-1\n", "-1 under video_ahi cannot be an AHI"),
        (PAIRS + "b,4,1\n", "B and b differ only in capitals"),
        (PAIRS + ",4,1\n", "the subject or the night is empty"),
        ("id,night,psg_ahi,a_ahi\n1,1,3,4\n1,1,5,6\n", "night 1 more than once"),
        ("id,night,ahi\n1,02/03/2024,3\n1,03/02/2024,5\n", "line 3: .* its day or with its month"),
        ("id,a_ahi,b_ahi\n1,3,4\n", "not clear which column is the reference"),
        ("id,psg_ahi,psg_ahi\n1,3,4\n", "2 columns are named psg_ahi"),
        ("id,psg_ahi,age\n1,3,40\n", "neither a column of files nor two columns of AHIs"),
        ("id,files\n1,a.h5\n2,a.h5\n", "also the files of subject 1"),
        ("id,files,exclude\n1,a.h5,keep\n2,b.h5,keep\n", "leaves out every night"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_name_and_the_cause(table, text, cause):
    with pytest.raises(InputError, match=rf"given\.csv.*{cause}"):
        read(table(text))


def test_a_guess_about_subjects_or_nights_is_told(table):
    assert "each row counts as another subject" in read(table("psg,video\n3,4\n5,6\n"))[1]
    assert "count as nights 1, 2" in read(table(PAIRS + "B,4,5\n"))[1]
    assert not read(table(PAIRS))[1]


def test_a_nights_files_may_fill_several_rows_and_columns(table, tmp_path):
    text = "subject,night,file,video file,age\nA,1,lab\\a.edf;a.xml,a.mp4,\nA,1,bed.edf,,61\n"
    (entry,), _ = read(table(text))
    assert entry.inputs == tuple(tmp_path / n for n in ("lab/a.edf", "a.xml", "a.mp4", "bed.edf"))
    assert entry.covariates == {"age": 61}


def test_missing_and_excluded_ahis_are_left_out_and_listed(table, tmp_path):
    rows = "A,3,5,\nB,12,13,no\nC,41,,\nD,,7,\nE,80,2,restless legs\n"
    cohort = run(table("subject,psg_ahi,video_ahi,exclude\n" + rows), tmp_path / "out")
    check_tables(cohort.folder)
    bias = statistics(cohort, "video_ahi", "psg_ahi").loc["ahi", "all", "bias"]
    assert (bias["value"], bias["nights"]) == (1.5, 2)
    found = outcomes(cohort)
    assert (found["C", "1"].status, found["C", "1"].detail) == ("included", "no AHI from video_ahi")
    assert [found[s, "1"].reason for s in "DE"] == ["no AHI from psg_ahi", "restless legs"]


@pytest.mark.parametrize(
    ("first", "second"), [("2", "10"), ("2024-03-09", "2024-11-01"), ("pre", "post")]
)
def test_the_first_night_is_the_earlier_one_wherever_its_row_stands(table, tmp_path, first, second):
    rows = f"A,{second},14\nB,{first},20\nC,other,50\nA,{first},10\nB,{second},22\n"
    cohort = run(table("subject,night,ahi\n" + rows), tmp_path / "out")
    assert statistics(cohort, "ahi", "first night").loc[("ahi", "all", "bias"), "value"] == 3
    assert f"{second} against {first} (n = 2)" in cohort.report.read_text("utf-8")


@pytest.mark.parametrize(
    ("typed", "read_as"),
    [
        ("14/03/2024,02/04/2024", "2024-03-14,2024-04-02"),
        ("3/14/24,4/2/24", "2024-03-14,2024-04-02"),
        ("14 Mar 2024,2 April 2024", "2024-03-14,2024-04-02"),
        ("2024/03/14,2024/4/2", "2024-03-14,2024-04-02"),
        ("01.03.2024,02.03.2024", "01.03.2024,02.03.2024"),
        ("2.0,10.0", "2,10"),
    ],
)
def test_nights_that_a_spreadsheet_rewrote_can_still_be_ordered(table, typed, read_as):
    nights, _ = read(table("id,night,ahi\n" + "".join(f"A,{n},9\n" for n in typed.split(","))))
    assert ",".join(nights["night"]) == read_as


def test_groups_count_each_subject_once(table, tmp_path):
    mild, severe = [30, 41, 35, 52], [60, 48, 71]
    rows = [f"m{k},1,8,9,{age},F" for k, age in enumerate(mild)] + ["m0,2,12,9,30,F"]
    rows += [f"s{k},1,45,40,{age},M" for k, age in enumerate(severe)]
    cohort = run(table("\n".join(["id,night,psg_ahi,b_ahi,age,sex", *rows])), tmp_path / "out")
    described = cohort.table("groups").set_index(["variable", "group"])
    assert described.loc[("age", "mild"), ["subjects", "mean", "median"]].tolist() == [4, 39.5, 38]
    assert described.loc[("sex, share M", "all"), "mean"] == pytest.approx(3 / 7)
    normal = stats.shapiro(mild + severe).pvalue
    assert described.loc[("age", "all"), "normality_p"] == pytest.approx(normal)
    tests = cohort.table("tests").set_index("variable")
    assert "psg_ahi" not in tests.index
    assert tests.loc["age", ["u", "p"]].tolist() == pytest.approx([1, 4 / 35])
    assert tests["p_holm"].min() == pytest.approx(2 * tests["p"].min())
    assert "Holm's correction over this table's 2 tests" in cohort.report.read_text("utf-8")


def test_rules_need_hypnograms(table, tmp_path):
    with pytest.raises(InputError, match="no hypnograms"):
        run(table(PAIRS), tmp_path / "out", min_sleep_h=4)


def test_results_never_replace_their_input_or_other_files(tmp_path):
    (tmp_path / "nights.csv").write_text(PAIRS, encoding="utf-8")
    with pytest.raises(InputError, match="would overwrite it"):
        run(tmp_path / "nights.csv", tmp_path, force=True)
    with pytest.raises(InputError, match="holds other files"):
        run((tmp_path / "nights.csv").rename(tmp_path / "given.csv"), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["given.csv"]
