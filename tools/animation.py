"""Retake docs/images/watch.gif: the café in slow motion, and then fast enough for its histograms to settle.

python tools/animation.py [FILE]
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import browser  # noqa: E402

CELL = "from qnlab import panels; panels.watch(playing=False)"
MILLISECONDS = 70
"""Of one picture."""
SCENES = [(1, 11), (12, 1.5), (5000, 2.2)]
"""Events a second, and seconds."""
LAST_PICTURE = 2500
UNFILMED = 40
"""Pictures that are left out at the start, so that the first has jobs in it."""
# The page's frames are handed out one by one, so the film is the same however slow the machine is.
TAKE_OVER = """() => {
    let now = performance.now(), waiting = [];
    const realFrame = requestAnimationFrame.bind(window);
    window.requestAnimationFrame = (callback) => waiting.push(callback);
    window.advance = async (player, milliseconds) => {
        while (player.isPlaying && player.supply.inHand < player.speed / 10) await new Promise(realFrame);
        for (let part = 0; part < 4; part++) {
            now += milliseconds / 4;
            for (const callback of waiting.splice(0)) callback(now);
        }
    };
}"""


def film(page):
    stage = page.locator(".qnlab-stage")
    page.wait_for_function("e => e.player.supply.inHand && e.player.focus.outlines.time", arg=stage.element_handle())
    page.wait_for_timeout(1000)
    top, bottom = (stage.locator(part).bounding_box() for part in (".qnlab-stage-bar >> nth=0", ".qnlab-stage-picture"))
    clip = top | {"height": bottom["y"] + bottom["height"] - top["y"] + 4}
    page.evaluate(TAKE_OVER)
    stage.evaluate("({player}) => player.play(true)")
    for _ in range(UNFILMED):
        stage.evaluate("({player}, milliseconds) => advance(player, milliseconds)", MILLISECONDS)
    for speed, seconds in SCENES:
        stage.evaluate("({player}, speed) => { player.setSpeed(speed); player.play(true); }", speed)
        for _ in range(round(1000 * seconds / MILLISECONDS)):
            stage.evaluate("({player}, milliseconds) => advance(player, milliseconds)", MILLISECONDS)
            yield Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")


def save(pictures, target):
    """One palette for all, so that each picture needs to hold only the pixels that changed."""
    samples = pictures[:: len(pictures) // 12]
    strip = Image.new("RGB", (pictures[0].width, pictures[0].height * len(samples)))
    for index, picture in enumerate(samples):
        strip.paste(picture, (0, index * picture.height))
    palette = strip.quantize(63, method=Image.Quantize.FASTOCTREE)
    # Quantizing tints the ground, which must stay as white as the page round it.
    colours = np.reshape(palette.getpalette(), (-1, 3))
    colours[colours.sum(axis=1).argmax()] = 255
    palette.putpalette(colours.ravel().tolist())
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [MILLISECONDS] * len(rest) + [LAST_PICTURE]
    first.save(target, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def main(target):
    with tempfile.TemporaryDirectory() as folder:
        browser.write_notebook(Path(folder) / "work" / "watch.ipynb", [CELL])
        with browser.lab(Path(folder)) as server, browser.chromium() as chromium, browser.new_page(chromium) as page:
            browser.open_notebook(page, *server, "watch.ipynb")
            browser.run_all(page)
            save(list(film(page)), target)
    print(f"{target.name}: {target.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images" / "watch.gif")
