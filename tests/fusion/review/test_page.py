"""The page in a real browser, worked with keys and mouse."""

import re
from dataclasses import replace

import pytest

from fusion import _store
from tests.fusion.review.making import (
    DRIFT_PPM,
    OFFSET_S,
    command,
    frame_at,
    serving,
    write_study,
)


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


def spans(client, name="camera-corrected"):
    return [
        (kind, round(low), round(high)) for kind, low, high, *_ in client.scoring(name)["events"]
    ]


def test_a_night_is_scored_by_keys_alone_and_a_slip_is_not_counted(client, open_tab):
    screen = open_tab(client)
    screen.press("g", *"120", "Enter", "Shift+ArrowRight", "Shift+ArrowRight", "o")
    screen.shows("#short-title", "lasts only 2.0 s")
    screen.press("Enter")
    screen.shows("#status", "Nothing was changed.")
    assert client.scoring("camera-corrected") is None

    screen.press(*["Shift+ArrowRight"] * 12, "o")
    screen.shows("#selection", "obstructive apnea, 12.0 s")
    screen.press(*["Control+ArrowRight"] * 3, "Control+Shift+ArrowLeft", "u")
    screen.shows("#selection", "arousal")
    assert sorted(spans(client)[1:3]) == [("arousal", 122, 135), ("obstructive_apnea", 122, 135)]
    screen.press("Control+z", "Control+z", "Control+y")
    screen.shows("#log-title", "(6)")
    assert spans(client)[1:-1] == [("obstructive_apnea", 122, 135)]

    screen.press("Home", "ArrowUp", "ArrowUp", "ArrowUp", "w", "1", "2", "3", "r")
    screen.shows("#log-title", "(11)")
    stages = [(label, round(low)) for label, low, _ in client.scoring("camera-corrected")["stages"]]
    assert stages[:5] == [("W", 0), ("N1", 30), ("N2", 60), ("N3", 90), ("R", 120)]

    screen.page.reload()
    screen.expect("#traces").to_have_attribute("data-window", "150 30")
    screen.expect("#scoring").to_have_value("camera-corrected")


def test_the_list_begins_with_the_least_sure_and_an_event_is_dragged(study, open_tab):
    def unsure(night):
        camera = night.scorings["camera"]
        events = [replace(e, confidence=c) for e, c in zip(camera.events, (0.9, 0.4), strict=True)]
        scorings = {**night.scorings, "camera": replace(camera, events=tuple(events))}
        return replace(night, scorings=scorings)

    _store.update(study, unsure)
    with serving(study) as client:
        screen = open_tab(client)
        screen.press("l")
        screen.shows("#selection", "confidence 0.40")
        screen.press("Delete")
        screen.shows("#tab-events", "(1)")
        screen.press("l")
        screen.shows("#selection", "confidence 0.90")
        screen.drag(78, 108, down=66)
        screen.shows("#log-title", "(2)")
        assert spans(client) == [("hypopnea", 101, 116)]


def test_a_montage_keeps_order_filter_and_scale_for_the_next_night(client, open_tab):
    screen = open_tab(client)
    screen.page.click("#open-channels")
    screen.page.get_by_label("Move Thorax up").click()
    for label, text in [("High-pass of EEG C4/M1", "0.3"), ("Top of EEG C4/M1", "75")]:
        screen.page.get_by_label(label).fill(text)
        screen.press("Tab")
    screen.page.fill("#montage-name", "Staging")
    screen.press("Enter")
    screen.shows("#montage-note", "Saved.")
    screen.page.close()

    screen = open_tab(client)
    screen.expect("#montage").to_have_value("Staging")
    screen.shows("#lane-labels", re.compile("Thorax.*EEG"))
    screen.page.click("#open-channels")
    assert screen.page.get_by_label("High-pass of EEG C4/M1").input_value() == "0.3"
    assert screen.page.get_by_label("Bottom of EEG C4/M1").input_value() == "-75"


def test_blind_scoring_periods_and_a_change_after_signing(client, open_tab):
    screen = open_tab(client)
    screen.page.check("#blind")
    screen.page.click("#open-begin")
    screen.page.click("#begin .primary")
    screen.shows("#index", "REI 0.0")
    for part in ("#lane-labels", "#scoring-panel", "#epoch"):
        screen.expect(part).not_to_contain_text(re.compile(r"reference|camera \(|N2"))
    screen.drag(140, 160)
    screen.press("o")
    screen.shows("#index", "REI 12.0")
    screen.seek(180)
    screen.page.click("#tab-periods")
    screen.page.click("text=Therapy from")
    screen.shows("#period-list", re.compile(r"Diagnostic.*23:33:0020\.0.*Therapy"))

    screen.press("Control+Enter")
    screen.expect("#signer").to_be_focused()
    screen.press(*"Scorer", "Enter")
    screen.shows("#signatures", re.compile("^signed Scorer"))
    screen.press("Home", "n", "c")
    screen.shows("#signatures", "changed since signed")
    screen.page.uncheck("#blind")
    screen.shows("#lane-labels", "reference")
