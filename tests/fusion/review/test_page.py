"""The page in a real browser, worked with keys and mouse."""

import re

import pytest

from fusion import _store
from tests.fusion.review.making import (
    DRIFT_PPM,
    OFFSET_S,
    PATIENCE_S,
    command,
    frame_at,
    number_in,
    serving,
    write_study,
)

_ROW = """frame => [...frame.getContext("2d").getImageData(0, 32, frame.width, 1).data]"""


class Screen:
    def __init__(self, page, address):
        from playwright.sync_api import expect

        self.page, self.expect = page, lambda selector: expect(page.locator(selector))
        page.goto(address)
        self.expect("#traces").to_have_attribute("data-window", "0 300")
        self.expect("#index").to_be_visible()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def shows(self, selector, text):
        self.expect(selector).to_contain_text(text)

    def seek(self, text):
        self.page.fill("#time", str(text))
        self.press("Enter")

    def frame_number(self, cursor):
        self.expect("#frame").to_have_attribute("data-cursor", str(cursor))
        return number_in(self.page.eval_on_selector("#frame", _ROW)[1::4])

    def drag(self, from_s, to_s):
        """Over the top signal, with the whole study in view."""
        box = self.page.locator("#traces").bounding_box()
        for time_s, act in ((from_s, self.page.mouse.down), (to_s, self.page.mouse.up)):
            self.page.mouse.move(box["x"] + box["width"] * time_s / 300, box["y"] + 100)
            act()


@pytest.fixture(scope="module")
def context(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 660})
    context.set_default_timeout(PATIENCE_S * 1000)
    yield context
    context.close()


@pytest.fixture
def open_tab(context):
    """Opens tabs, which must raise no error and ask nothing of any other server."""
    faults = []

    def opened(client):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(client.address) or faults.append(r.url))
        return Screen(page, client.address)

    yield opened
    for page in context.pages:
        page.close()
    assert faults == []


def test_seek_edit_kill_the_server_and_find_the_edit(study, open_tab):
    with command(study) as (_, first):
        screen = open_tab(first)
        for typed, time_s in [("23:34:50", 290), (12.34, 12.34), ("23:32:30,5", 150.5)]:
            screen.seek(typed)
            assert screen.frame_number(time_s) == frame_at(time_s)
        screen.shows("#index", "AHI 30.0")
        screen.drag(140, 160)
        screen.press("o")
        screen.shows("#status", "Saved in camera-corrected.")
    screen.press("Delete")
    screen.shows("#status", "does not answer")
    with command(study) as (_, second):
        assert second.root != first.root
        assert second.send(first.root).status == 403
        screen = open_tab(second)
        screen.expect("#scoring").to_have_value("camera-corrected")
        screen.shows("#index", "AHI 45.0")
        screen.press("Home", "n", "n")
        screen.shows("#selection", re.compile(r"obstructive apnea, (19\.9|20\.\d) s at 23:32:20"))


def test_the_keys_page_zoom_visit_and_play(client, open_tab):
    screen = open_tab(client)
    screen.press("Home", "ArrowUp", "ArrowUp", "ArrowUp", "ArrowRight", "ArrowRight")
    screen.expect("#traces").to_have_attribute("data-window", "60 30")
    screen.shows("#epoch", "Epoch 3 · N2")
    screen.press("d")
    screen.shows("#status", "1 of 2: reference has obstructive apnea, camera has nothing")
    screen.press("d")
    screen.shows("#status", "2 of 2: reference has nothing, camera has hypopnea")
    screen.press("Shift+N")
    screen.shows("#selection", "hypopnea, 15.1 s at 23:31:11")
    with screen.page.expect_response(re.compile(r"api/sound\?source=camera&from_s=71&")) as sound:
        screen.press(" ")
    assert sound.value.status == 200
    screen.expect("#time").not_to_have_value("23:31:11.0")
    screen.press(" ")
    screen.shows("#play", "Play")
    cursor = screen.page.evaluate("import('./state.js').then(({state}) => String(state.cursor))")
    assert screen.frame_number(cursor) == pytest.approx(frame_at(float(cursor)), abs=1)
    screen.expect("#status").to_be_empty()
    screen.seek("25:99")
    screen.shows("#status", "Type a time from 23:30:00 to 23:35:00")


def test_each_correction_changes_the_figures_and_quick_keys_are_not_lost(client, open_tab):
    screen = open_tab(client)
    screen.page.fill("#save-as", "mine")
    screen.press("Enter")
    screen.drag(78, 78)
    screen.drag(86.1, 100)
    screen.shows("#status", "Saved in mine.")
    screen.press("c")
    screen.shows("#selection", "central apnea")
    assert client.scoring()["events"][0][1:3] == pytest.approx([71, 100], abs=0.5)

    held = []
    screen.page.route("**/api/edit", lambda route: held.append(route), times=1)
    screen.press("Delete", "Escape")
    screen.seek(125)
    screen.press("w")
    screen.seek(275)
    screen.press("x")
    screen.shows("#status", "Saving")
    while not held:
        screen.page.wait_for_timeout(20)
    held[0].continue_()
    screen.shows("#log-title", "(5)")
    screen.shows("#index", "AHI 20.0")  # 1 event in 3 min
    screen.shows("#results tbody tr:has(th:text-is('R'))", "R0.0100.0")
    assert [span for span in client.scoring()["stages"] if span[0] == "W"] == [
        ["W", pytest.approx(120, abs=0.01), pytest.approx(150, abs=0.01)]
    ]
    screen.press("Control+z", "Control+z", "Control+z")
    screen.shows("#log-title", "(8)")
    screen.shows("#index", "AHI 30.0")


def test_a_second_tab_is_told_and_overwrites_nothing(client, open_tab):
    first, second = open_tab(client), open_tab(client)
    first.press("n", "c")
    first.shows("#status", "Saved")
    second.press("n", "Delete")
    second.shows("#status", "your edit was not saved")
    second.expect("#scoring").to_have_value("camera-corrected")
    kinds = [event[0] for event in client.scoring("camera-corrected")["events"]]
    assert kinds == ["central_apnea", "hypopnea"]
    second.press("n", "Delete")
    second.shows("#status", "Saved")
    first.page.evaluate("dispatchEvent(new Event('focus'))")
    first.shows("#index", "AHI 15.0")


def test_a_clock_is_nudged_marked_and_undone(client, study, open_tab):
    screen = open_tab(client)
    screen.seek(200)
    screen.page.click("#open-clocks")
    screen.shows("#clock-status", f"offset {OFFSET_S} s, drift {DRIFT_PPM} ppm")
    screen.drag(100, 110)
    assert float(screen.page.input_value("#shift")) == pytest.approx(10, abs=0.5)
    screen.page.fill("#shift", "1")
    screen.press("Enter")
    screen.page.click("#nudges >> text=+1 s")
    screen.seek(202)
    assert screen.frame_number(202) == frame_at(200)
    screen.page.click("#set-mark")
    screen.seek(20)
    screen.page.click("#set-mark")
    screen.page.click("#save-clock")
    screen.shows("#clock-status", f"offset {OFFSET_S + 2} s, drift {DRIFT_PPM} ppm")
    assert len(_store.load(study).alignments["camera"].marks) == 2
    screen.page.click("#undo-clock")
    screen.shows("#clock-status", f"Aligned, within 0.020 s: offset {OFFSET_S} s")


def test_channels_gains_and_a_moved_video(study, tmp_path, open_tab):
    (study.parent / "camera.mp4").rename(tmp_path / "camera.mp4")
    with serving(study) as client:
        screen = open_tab(client)
        screen.shows("#missing", "camera.mp4")
        screen.page.fill("#folder", str(tmp_path))
        screen.press("Enter")
        assert screen.frame_number(60) == frame_at(60)
        screen.expect("#locate").to_be_hidden()

        before = screen.page.evaluate("traces.toDataURL()")
        screen.page.get_by_label("Enlarge Thorax").click()
        assert screen.page.evaluate("traces.toDataURL()") != before
        screen.page.click("#open-channels")
        screen.page.get_by_label("Slow", exact=True).check()
        screen.shows("#lane-labels", "Slow")


def test_an_unaligned_camera_shows_no_picture(original, tmp_path, open_tab):
    study = write_study(tmp_path / "night.h5", [original / "camera.mp4"], aligned=False)
    with serving(study) as client:
        screen = open_tab(client)
        screen.shows("#status", "Unaligned, and so not shown: camera")
        screen.shows("#screen-note", "camera is unaligned")
        screen.expect("#lane-labels").not_to_contain_text("camera")
