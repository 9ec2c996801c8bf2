"""From three raw nights to a cohort's report, in a real browser, by mouse and keys alone."""

import re
import tomllib

import edfio
import pandas as pd
import pytest

import fusion
from tests.fusion.export.sharing import found_in, worked_on
from tests.fusion.review.browsing import watched, window
from tests.fusion.worklist.making import opened, write_lab

HOSTILE = "<img src=x onerror=alert(1)>"  # a name that must stay text


class Technician:
    def __init__(self, page):
        from playwright.sync_api import expect

        self.page, self.expect = page, lambda selector: expect(page.locator(selector))

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def type(self, text):
        self.page.keyboard.type(text)

    def click(self, name):
        self.page.get_by_label(name, exact=True).click()

    def sees(self, selector, text):
        self.expect(selector).to_contain_text(text)

    def sees_row(self, patient, text):
        self.sees(f"#rows tr:has-text('{patient}')", text)

    def tab_to(self, selector):
        for _ in range(60):
            if self.page.locator(f"{selector}:focus").count():
                return
            self.press("Tab")
        pytest.fail(f"Tab does not reach {selector}")

    def open_folder(self, folder):
        self.expect("#choose").to_be_focused()
        self.press("Enter")
        self.expect("#chooser-path").to_be_focused()
        self.type(str(folder))
        self.press("Enter")
        self.sees("#chooser-folders", "annabencara")
        self.press("Tab", "Enter")
        self.expect("#rows tr >> nth=0").to_be_focused()

    def sign(self):
        """Then back to the list."""
        self.press("Control+Enter")
        self.expect("#signer").to_be_focused()
        self.type("Scorer One")
        self.press("Enter")
        self.sees("#signatures", "signed Scorer One")
        self.tab_to("#to-list")
        self.press("Enter")


def answer_and_merge(user):
    user.press("ArrowDown", "Enter")
    user.expect("select[aria-label='Aux 3 is']").to_be_focused()
    user.sees("#open-questions", "1 question open")
    user.press("ArrowDown")
    user.sees("#open-questions", "No question is open")
    user.tab_to("#save-and-merge")
    user.press("Enter")

    user.click("Merge… anna")
    user.page.click("#subject")
    user.press("End")
    user.type(HOSTILE)
    user.expect(".still img").to_have_js_property("naturalWidth", 64)
    corners = {"source_position": {"x": 8, "y": 23}, "target_position": {"x": 298, "y": 207}}
    user.page.drag_and_drop(".still", ".still", **corners)
    user.page.click("#save-answers")
    user.page.click("text=Merge 2 new nights")
    user.sees("#filters", "To review 3")
    user.sees_row("anna", re.compile(f"anna{re.escape(HOSTILE)}.*alignedwithin"))
    user.sees_row("cara", re.compile("unalignedvideo.*doubt"))


def leave_out_the_wrong_video(user):
    user.click("Review cara")
    user.sees("#first-doubt", "Doubt (video)")
    user.page.click("text=See its files, or leave it out >> nth=0")
    user.click("Use video")
    user.page.click("#save-and-merge")
    user.sees_row("cara", re.compile("left out: video.mp4one device.*to review"))
    user.sees("#filters", "In doubt 0")


def correct_and_sign(user):
    for patient, keys in [("anna", "Delete"), ("ben", "m"), ("cara", "")]:
        user.expect("#rows tr:focus").to_be_visible()
        user.press("/")
        user.type(patient)
        user.press("Enter", "Enter")
        user.expect("#index").to_be_visible()
        if keys:
            user.press("l", keys)
            user.sees("#status", "Saved")
        user.sign()
        user.sees_row(patient, "signedScorer One")
    user.press("/", "Backspace")
    user.sees("#filters", "Signed 3")


def export_and_run_the_cohort(user):
    user.click("Export… anna")
    user.page.click("#export .primary")
    with user.page.expect_download() as download:
        user.page.click("text=Download")
    with user.page.expect_popup() as report:
        user.click("Report ben")
    report.value.wait_for_selector("text=Scorer One")
    user.page.click("#open-cohort")
    user.page.click("#cohort-signed")
    user.press("Enter")
    with user.page.expect_popup() as cohort:
        user.page.click("text=Open the report")
    cohort.value.wait_for_selector("text=Only signed scorings")
    return download.value.path()


def test_three_raw_nights_become_signed_nights_an_edf_and_a_cohort_report(tmp_path):
    lab, faults = write_lab(tmp_path / "lab"), []
    with opened() as worklist, window(1366, 768) as context:
        address = worklist.client.address
        user = Technician(watched(context.new_page(), address, faults))
        user.page.goto(address)
        user.open_folder(lab)
        answer_and_merge(user)
        leave_out_the_wrong_video(user)
        correct_and_sign(user)
        exported = edfio.read_edf(export_and_run_the_cohort(user), lazy_load_data=False)
    assert faults == []

    anna, ben, cara = (fusion.Study(lab / name / "night.h5") for name in ("anna", "ben", "cara"))
    region = tomllib.loads((lab / "anna" / "night.toml").read_text())["sources"]["video"]["region"]
    assert region == pytest.approx([0.03, 0.1, 0.97, 0.9], abs=0.02)
    assert anna.info()["sources"]["video"]["clock"]["segments"][0]["offset_s"] == pytest.approx(
        -12, abs=0.3
    )
    assert len(anna.events("video-corrected")) == len(anna.events("video")) - 1
    assert ben.info()["sources"]["psg"]["signals"][0]["role"] == "flow"
    assert "mixed_apnea" in set(ben.events("psg-corrected")["type"])
    assert cara.sources == ["psg"]
    assert any("breathing" in label for label in exported.labels)
    results = lab / "sleep-fusion results" / "signed cohort"
    assert list(pd.read_parquet(results / "flow.parquet")["status"]) == ["included"] * 3


def test_a_table_is_said_to_be_a_beds(tmp_path):
    (tmp_path / "dana").mkdir()
    rows = "".join(f"{k / 4},{abs(k % 16 - 8)},1\n" for k in range(2400))
    (tmp_path / "dana" / "mat.csv").write_text(f"time_s,breathing,movement\n{rows}")
    with opened(tmp_path) as worklist, window(1200, 800) as context:
        user = Technician(context.new_page())
        user.page.goto(worklist.client.address)
        user.click("Merge… dana")
        kind = user.page.get_by_label("mat was recorded by")
        user.expect("select[aria-label='mat was recorded by']").to_have_value("camera")
        kind.select_option("bed")
        user.page.click("#save-and-merge")
        user.sees_row("dana", "AHI")
    (study,) = tmp_path.rglob("*.h5")
    assert fusion.Study(study).info()["scorings"]["mat"]["origin"]["method"] == "bed"


def test_many_nights_are_anonymized_at_once(tmp_path):
    for seed, name in enumerate(("quixote", "panza")):
        worked_on(tmp_path / name, seed, devices=(), patient=f"X X X {name}")
    results, faults = tmp_path / "sleep-fusion results", []
    with opened(tmp_path) as worklist, window(1366, 768) as context:
        page = watched(context.new_page(), worklist.client.address, faults)
        page.goto(worklist.client.address)
        page.wait_for_selector("text=Signed 2")
        for kind, folder in (("study", "exports"), ("bids", "BIDS")):
            page.click("#open-export")
            page.select_option("#export-kind", kind)
            page.check("#export-anonymize")
            page.click("#export .primary")
            page.wait_for_selector(f"text=Saved 2 of 2 nights in “anonymized {folder}”")
        page.click("#open-cohort")
        page.check("#cohort-anonymize")
        page.click("#cohort .primary")
        page.wait_for_selector("text=Open the report")
    assert faults == []
    folders = list(results.glob("anonymized *"))
    assert [found_in(folder, ["quixote", "panza", "dulcinea"]) for folder in folders] == [[]] * 3
    subjects = set(pd.read_parquet(results / "anonymized cohort" / "flow.parquet")["subject"])
    assert {path.name[4:] for path in results.glob("anonymized BIDS/sub-*")} == subjects
    assert {path.name[:8] for path in results.glob("anonymized exports/*.h5")} == subjects
