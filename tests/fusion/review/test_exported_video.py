"""An exported video in a browser's own player."""

import pytest

import fusion

_PLAY = """async () => {
  const video = document.querySelector("video");
  video.muted = true;
  video.currentTime = 19;
  await video.play();
  await new Promise(ended => video.onended = ended);
  return [video.videoWidth, video.duration, video.webkitAudioDecodedByteCount > 0];
}"""


@pytest.mark.parametrize("name", ["night.mp4", "night.mkv"])
def test_it_plays_to_its_end_with_sound(context, original, tmp_path, name):
    fusion.Study(original / "night.h5").export(tmp_path / name, to_s=20)
    (tmp_path / "player.html").write_text(f'<video src="{name}"></video>')
    page = context.new_page()
    page.goto((tmp_path / "player.html").as_uri())
    assert page.evaluate(_PLAY) == [96, pytest.approx(20, abs=0.2), True]
    page.close()
