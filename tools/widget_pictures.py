"""Take the tutorials' pictures of the widgets: python tools/widget_pictures.py. It needs chromium."""

import io

from browser import PATIENCE, ROOT, opened, redrawn, slide
from PIL import Image
from playwright.sync_api import expect

FOLDER = ROOT / "nbs" / "tutorials" / "pictures"


def pose(page) -> None:
    """Put each widget to use."""
    priors = page.locator(".pic-PriorExplorer")
    for target, upper in (("Kendall's tau, by sigma", "0.5"), ("risk change: treated + 1", "0.3")):
        priors.get_by_label("of", exact=True).select_option(label=target)
        expect(priors.get_by_label("to", exact=True)).to_have_value(upper, timeout=1000 * PATIENCE)
        with redrawn(priors):
            priors.get_by_role("button", name="Set this prior").click()

    slide(page.locator(".pic-SplineExplorer"), "number", 0.1)
    slide(page.locator(".pic-PriorSensitivity"), "strength", 1 - 1 / 12)

    survival = page.locator(".pic-SurvivalExplorer")
    with redrawn(survival):
        survival.get_by_role("button", name="Pin this profile").click()
    with redrawn(survival):
        survival.get_by_label("treated").select_option(label="1")


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with opened(scale=1.5) as page:
        pose(page)
        page.mouse.move(0, 0)
        page.evaluate("document.activeElement.blur()")
        for name in (
            "PriorExplorer",
            "SplineExplorer",
            "Diagnostics",
            "PriorSensitivity",
            "SurvivalExplorer",
        ):
            picture = Image.open(io.BytesIO(page.locator(f".pic-{name}").screenshot())).convert("RGB")
            small = picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
            small.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
