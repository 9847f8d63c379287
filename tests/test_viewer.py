"""The page's frame viewer, worked with the mouse and the keys in Chromium."""

import pytest

from .browser import browser, expect, opened  # noqa: F401
from .support import scene, write, yfq

pytestmark = pytest.mark.slow
SIZE, BLOCK = (1280, 720), (slice(328, 392), slice(608, 672))
GREY = """([x, y]) => {
    const canvas = document.querySelector("#viewer canvas");
    return canvas.getContext("2d").getImageData(canvas.width / 2 + x, canvas.height / 2 + y, 1, 1).data[1];
}"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """The reference has a black square in its middle, which the encode shows white for a few frames."""
    folder = tmp_path_factory.mktemp("viewer")
    for name, crf in (("r.mp4", 0), ("d.mp4", 14)):
        pictures = [picture.copy() for picture in scene(12, SIZE)]
        for k, picture in enumerate(pictures):
            picture[BLOCK] = 235 if crf and 4 <= k < 7 else 16
        write(folder / name, pictures, rate=6, crf=crf, preset="ultrafast")
    yfq("check", folder / "r.mp4", folder / "d.mp4", "-o", folder / "report.html")
    return folder / "report.html"


@pytest.fixture
def page(browser, report):  # noqa: F811
    with opened(browser, report) as page:
        yield page


def shades(page, *offsets):
    """Of the screen, so many pixels to the right of its middle."""
    levels = [page.evaluate(GREY, [x, 0]) for x in offsets]
    return ["black" if level < 10 else "white" if level > 245 else "picture" for level in levels]


def test_a_click_opens_the_frame_at_one_to_one_and_keys_flip_and_zoom(page):
    page.locator(".still img").nth(1).click()
    expect(page.locator("#viewer-zoom")).to_have_text("100%")
    assert shades(page, -40, -26, 26, 40) == ["picture", "black", "white", "picture"]
    page.keyboard.press("f")
    assert shades(page, -26, 26) == ["black", "black"]
    expect(page.locator("#viewer-encode")).to_be_hidden()
    page.keyboard.press("Space")
    assert shades(page, -26, 26) == ["white", "white"]
    page.keyboard.type("++w")
    expect(page.locator("#viewer-zoom")).to_have_text("400%")
    assert shades(page, -110, 110, 150) == ["black", "white", "picture"]
    page.keyboard.press("ArrowRight")
    assert shades(page, 40, 60) == ["black", "white"]
    page.keyboard.press("0")
    expect(page.locator("#viewer-zoom")).to_have_text("78%")
    page.keyboard.press("Escape")
    expect(page.locator("#viewer")).to_be_hidden()


def test_the_mouse_drags_the_wipe_and_the_picture(page):
    page.get_by_role("button", name="Show the frame").click()
    expect(page.locator("#viewer-title")).to_contain_text("local_damage")
    for start, end in ((500, 900), (200, 300)):
        page.mouse.move(start, 400)
        page.mouse.down()
        page.mouse.move(end, 400)
        page.mouse.up()
    assert shades(page, 0, 80, 120) == ["picture", "black", "black"]
    page.get_by_role("button", name="Flip").click()
    page.get_by_role("button", name="Flip").click()
    assert shades(page, 100) == ["white"]
    page.mouse.move(600, 400)
    page.mouse.wheel(0, -200)
    expect(page.locator("#viewer-zoom")).to_have_text("200%")
    assert shades(page, 50, 150) == ["white", "white"]
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#viewer-title")).not_to_contain_text("local_damage")


def test_a_finding_is_marked_on_the_chart_and_leads_to_its_frame(page):
    expect(page.locator(".legendtext", has_text="local_damage")).to_be_visible()
    mark = page.locator(".chart .point").first.bounding_box()
    page.mouse.move(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2)
    expect(page.locator(".hovertext")).to_contain_text("local_damage at 00:00:00.667")
    page.mouse.click(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2)
    expect(page.locator("#viewer-title")).to_contain_text("local_damage")
