"""Quick keys, signing, leading and deleting in a real browser, and the report in print."""

import re

import fusion
from fusion import _store
from tests.fusion.journal.making import write_night
from tests.fusion.review.making import serving


def held_back(screen):
    """The requests for edits, which wait until the test lets them through."""
    waiting = []
    screen.page.route("**/api/edit", lambda route: waiting.append(route), times=1)
    return waiting


def test_keys_that_are_pressed_before_the_first_is_saved_apply_in_order(client, open_tab):
    screen = open_tab(client)
    for stretch, keys, types in (
        ((100, 120), ("h", "o"), ["hypopnea", "obstructive_apnea", "hypopnea"]),
        ((240, 260), ("h", "c", "Delete"), ["hypopnea", "obstructive_apnea", "hypopnea"]),
        (
            (240, 260),
            ("h", "Delete", "m"),
            ["hypopnea", "obstructive_apnea", "hypopnea", "mixed_apnea"],
        ),
    ):
        waiting = held_back(screen)
        screen.drag(*stretch)
        screen.press(*keys)
        screen.shows("#status", "Saving")
        waiting.pop().continue_()
        screen.shows("#status", "Saved in")
        assert [event[0] for event in client.scoring("camera-corrected")["events"]] == types
        screen.press("Escape")


def test_signing_offers_no_name_and_withdrawing_and_deleting_ask_first(client, open_tab, study):
    screen = open_tab(client)
    screen.press("n", "Delete")
    screen.shows("#leads", "leads with reference")
    screen.page.click("#lead")
    screen.shows("#leads", "leads with it")
    screen.press("Control+Enter")
    screen.expect("#signer").to_be_focused()
    screen.press(*"Kim", "Enter")
    screen.shows("#signatures", "Kim")
    assert _store.edits_beside(study).exists() is False  # a copy of the file is signed at once
    screen.press("Control+Enter")
    screen.expect("#sign").to_be_visible()
    screen.expect("#signer").to_have_value("")
    screen.press("Escape")
    screen.page.click("#signatures button")
    screen.press("Enter")
    assert len(client.json("study")["sign_offs"]) == 1
    for button, done in (("#signatures button", "is withdrawn"), ("#delete-scoring", "is deleted")):
        screen.page.click(button)
        screen.page.click("#sure-do")
        screen.shows("#status", done)
    assert client.scoring("camera-corrected") is None


def test_the_epochs_are_the_labs_after_a_stub(tmp_path, context):
    path = fusion.merge(write_night(tmp_path, 12), tmp_path / "night.h5", report=False).path
    with serving(path) as client:
        page = context.new_page()
        page.goto(client.address)
        page.select_option("#scoring", "reference")
        page.fill("#time", "320")
        for key in ("Enter", "r"):
            page.keyboard.press(key)
        page.wait_for_selector("#status:has-text('Saved')")
        assert ["R", 312, 342] in client.scoring("reference-corrected")["stages"]
        page.close()


def test_a_split_night_with_two_signatures_fits_one_sheet(tmp_path, context):
    study = fusion.merge(write_night(tmp_path), tmp_path / "night.h5", report=False)
    study.set_period("lights_off", 60, 1750)
    study.set_period("therapy", 900)
    for name in ("Kim Oke", "Dr Zoë Brandt"):
        study.sign_off("reference", by=name, comment="Seen epoch by epoch. " * 4)
    study.set_period("nap", 100, 400)
    page = context.new_page()
    page.goto(study.report().as_uri())
    assert re.search(r'@bottom-left { content: "[^"]*Ortiz', page.content())
    page.evaluate("document.querySelectorAll('body > :not(.sheet)').forEach(node => node.remove())")
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    page.close()
