"""Files that come late or are replaced, in a real browser of 1024 pixels."""

import os
import re
from contextlib import contextmanager

import pytest

import fusion
from fusion._review.wording import plain, plain_remedy
from fusion._simulation.night import simulate_night
from importers.model.finding import kinds_of_finding
from tests.fusion.findings.making import delay_events
from tests.fusion.journal import making
from tests.fusion.journal.making import ONSETS, event_rows, stage_rows, write_marks
from tests.fusion.review.browsing import watched, window
from tests.fusion.review.making import write_film, write_study
from tests.fusion.worklist.making import opened, relabel
from tests.fusion.worklist.test_whole_job import Technician


@pytest.fixture(scope="module")
def context():
    with window(1024, 700) as context:
        yield context


class User(Technician):
    def look_again(self):
        self.page.reload()

    def merges(self, name, button):
        self.click(f"{button} {name}")
        if button != "Merge again":
            self.page.click("#save-and-merge")
        self.sees_row(name, re.compile("(to review|signed|answers fit).*Review"))


@contextmanager
def user_in(folder, context):
    with opened(folder) as worklist:
        address, faults = worklist.client.address, []
        user = User(watched(context.new_page(), address, faults))
        user.page.goto(address)
        yield user
        user.page.close()
    assert faults == []


def write_scoring(folder, onsets=ONSETS):
    return write_marks(folder / "psg.csv", [*stage_rows(), *event_rows(onsets)])


def test_a_row_tells_of_late_replaced_and_half_copied_files(tmp_path, context):
    edf = making.write_psg(folder := tmp_path / "ana")
    whole = edf.read_bytes()
    edf.write_bytes(whole[: len(whole) // 2])
    with user_in(tmp_path, context) as user:
        user.merges("ana", "Merge…")
        edf.write_bytes(whole)
        write_scoring(folder)
        user.look_again()
        user.sees_row("ana", re.compile("Changed: psg.edf. New: psg.csv.*files changed"))
        for button in user.page.locator(".doing > *").all():
            box, cell = button.bounding_box(), button.locator("..").bounding_box()
            assert box["x"] + box["width"] <= min(1024, cell["x"] + cell["width"])
        user.merges("ana", "Merge again")
        user.sees_row("ana", re.compile(r"AHI 38\.4.*psg REI 32\.0"))
        study = fusion.Study(folder / "night.h5")
        assert study.sources == ["psg"]

        study.sign_off("reference", by="Kim")
        written = (folder / "psg.csv").stat().st_mtime_ns
        write_scoring(folder, [onset + 1 for onset in ONSETS])  # of the same size, and an old date
        os.utime(folder / "psg.csv", ns=(written - 10**12,) * 2)
        user.look_again()
        user.sees_row("ana", re.compile("Changed: psg.csv.*keeps the sign-off.*files changed"))
        user.sees("#filters", "Signed 0")


def test_new_files_are_in_unless_a_person_leaves_them_out(tmp_path, context):
    making.write_psg(folder := tmp_path / "ana")
    making.write_belt(folder)
    with user_in(tmp_path, context) as user:
        user.click("Merge… ana")
        user.click("Use belt")
        user.page.click("#save-answers")  # which leaves what a cancelled first merge leaves
        user.sees_row("ana", "answers saved")
        making.write_belt(folder, "hsat", 70)
        user.look_again()
        user.page.click("#merge-all")
        user.sees_row("ana", re.compile("psg, hsatleft out: belt.edf.*to review"))
        write_scoring(folder)
        user.click("Files ana")
        user.expect("input[aria-label='Use psg.csv']").to_be_checked()
        user.page.click("#save-answers")
        user.sees_row("ana", "new file")
        user.click("Files ana")
        user.page.dblclick("#save-and-merge")
        user.sees_row("ana", re.compile("AHI 38.4.*to review"))
        user.expect("#status").to_be_empty()
        user.click("Files ana")
        user.page.fill("#age", "61")
        user.page.click("#save-answers")
        user.sees_row("ana", "answers changed")


def test_another_patients_scoring_has_its_own_tick_and_doubt(tmp_path, context):
    making.write_psg(tmp_path / "ana")
    write_scoring(
        tmp_path / "ana",
        [150, 240, 370, 420, 560, 640, 700, 830, 1010, 1120, 1190, 1300, 1450, 1560],
    )
    with user_in(tmp_path, context) as user:
        user.click("Merge… ana")
        user.sees("p:has-text('Scoring psg.csv')", "another night's")
        user.click("Use psg.csv")
        user.sees("#devices", "psg.csv (left out)")
        user.page.click("#save-and-merge")
        user.sees_row("ana", re.compile("left out: psg.csv.*REI 32.0"))


def test_an_answer_for_the_lab_reaches_merged_nights_in_one_step(tmp_path, context):
    for name in ("ana", "ben", "cy"):
        relabel(edf := making.write_psg(tmp_path / name), "Flow", "Aux 3")
        fusion.merge(edf, edf.with_name("night.h5"), report=False)
    with user_in(tmp_path, context) as user:
        user.click("Files ana")
        user.page.get_by_label("Aux 3 is").select_option("flow:pressure")
        user.page.click("#save-answers")
        user.page.click("text=Use the lab's answers, and merge 2 nights again")
        for name in ("ben", "cy"):
            user.sees_row(name, "REI 32.0")
        user.expect("#use-answers").to_be_hidden()


def test_a_stray_and_a_misplaced_file_are_moved_in_the_browser(tmp_path, context):
    for name in ("smith", "jones"):
        making.write_psg(tmp_path / name)
    making.write_belt(tmp_path, "hsat")
    with user_in(tmp_path, context) as user:
        user.page.click("text=Put it in a night…")
        user.page.select_option("#move-to", label="smith")
        user.page.click("#move .primary")
        user.merges("smith", "Merge…")
        user.click("Files smith")
        user.page.click("#open-move")
        user.page.select_option("#move-file", "../hsat.edf")
        user.page.click("#move .primary")
        user.expect("#devices").not_to_contain_text("hsat")
        user.page.click("#to-list")
        user.sees_row("jones", "hsat.edf")
        user.sees_row("smith", "answers changed")


def test_shifting_a_scoring_and_undoing_a_clock_need_no_terminal(tmp_path, context):
    simulate_night(folder := tmp_path / "ana", minutes=20, seed=1, ahi=45, devices=())
    delay_events(folder, 17)
    making.write_belt(folder)
    fusion.merge(folder, folder / "night.h5", report=False).set_clock("belt", offset_s=41)
    with user_in(tmp_path, context) as user:
        user.click("Review ana")
        user.expect("#findings").not_to_contain_text(re.compile("--|sleep-fusion"))
        user.page.click("#findings button:has-text('Move')")
        user.sees("#status", "reference is moved")
        user.page.select_option("#scoring", "reference")
        user.page.click("#open-shift")
        user.page.fill("#scoring-shift", "9000")
        user.press("Enter")
        user.sees("#status", "would share no time")
        user.page.click("#open-clocks")
        user.page.fill("#shift", "-5000")
        user.press("Tab")
        user.page.click("#save-clock")
        user.sees("#status", "'belt' would share no time")
        user.page.click("text=Undo last alignment of belt")
        user.sees("#status", "The clock of belt is as it was")
    assert not fusion.Study(tmp_path / "ana/night.h5").compare().summary.in_doubt["reference"]


def test_the_video_and_any_span_are_exported_from_the_list(tmp_path, context):
    write_study(tmp_path / "night.h5", [write_film(tmp_path / "camera.mp4", 20)])
    with user_in(tmp_path, context) as user:
        user.page.click("#rows >> text=Export…")
        user.page.select_option("#export-kind", "video")
        user.page.select_option("#export-span", "overlap")
        user.page.click("#export .primary")
        user.sees("#activity", "Saved as")
        user.expect("#activity").not_to_contain_text(str(tmp_path))
    assert len(list(tmp_path.glob("sleep-fusion results/exports/*.mp4"))) == 1


def test_no_remedy_in_the_browser_names_a_command_an_option_a_page_or_a_path():
    for kind in kinds_of_finding().values():
        assert not re.search(r"`|--\w|\.md", plain_remedy(kind.remedy))
    said = (
        r"C:\Lab data\ana\psg.edf: it is empty. Copy it again, or use --force. See docs/formats.md."
    )
    assert plain(said) == "psg.edf: it is empty. Copy it again."
    assert plain("/lab/a b/psg.edf: C4/M1 is flat.") == "psg.edf: C4/M1 is flat."
