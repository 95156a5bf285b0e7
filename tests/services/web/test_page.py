"""The page in real Chromium."""

import contextlib
import re

import pytest
import pytest_asyncio

from relayemu.engine import rows
from relayemu.engine.element_types import FOLDERS
from tests.support.bench import balanced
from tests.support.panel import STEPPED, TRANSFORMER, chromium, running_panel, until, very_inverse
from tests.support.peers import free_port, need_module

pytestmark = pytest.mark.asyncio(loop_scope="module")


def expect(locator):
    playwright = need_module("playwright.async_api")
    playwright.expect.set_options(timeout=30_000)
    return playwright.expect(locator)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as launched:
        yield launched


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """Fails the test on any error in the console, and on any request that leaves the daemon."""
    page = await browser.new_page(viewport={"width": 1400, "height": 900})
    page.expected, errors = "^$", []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or errors.append(sent.url))
    yield page
    await page.close()
    assert [error for error in errors if not re.search(page.expected, error)] == []


@pytest.fixture
def opened(page):
    """A panel with the page open on it. The page leaves before the daemon does."""

    @contextlib.asynccontextmanager
    async def open_at(view, *arguments, **options):
        async with running_panel(*arguments, **options) as panel:
            await page.goto(f"{panel.url}/#/{view}")
            try:
                yield panel
            finally:
                await page.goto("about:blank")

    return open_at


def lamp(page, name):
    return page.locator(f'[data-lamp="{name}"]')


async def press(panel, control, signal):
    """Click, and move the relay on once the write has reached it."""
    async with control.page.expect_response(f"**/signals/{signal}"):
        await control.click()
    await panel.feed(0.1, 0)


async def test_flipping_in102_during_a_fault(page, opened):
    async with opened("relay/T1") as panel:
        dial, curve = page.locator('[data-key="TD"] .value'), page.locator(".curve .present")
        await panel.feed(0.2, 15)
        await expect(page.locator(".callout")).to_have_text(f"15.00 A, {very_inverse(5, 0.4):.3f} s")
        await expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", "38")
        await expect(dial).to_have_text("0.4")
        await expect(lamp(page, "TRIP")).to_have_text("TRIP off")
        slow = await curve.get_attribute("d")

        async with page.expect_response("**/signals/IN102"):
            await page.get_by_role("switch", name="IN102").click()
        await panel.feed(0.1, 15)
        await expect(dial).to_have_text("0.2")
        await expect(page.locator(".callout")).to_have_text(f"15.00 A, {very_inverse(5, 0.2):.3f} s")
        await expect(curve).not_to_have_attribute("d", slow)
        await expect(page.locator(".curve .earlier")).to_have_attribute("d", slow)
        await expect(page.locator(".readouts")).to_contain_text(re.compile(r"0\.06\d s"))

        await panel.feed(0.1, 15)
        await expect(lamp(page, "TRIP")).to_have_text("TRIP on")
        await expect(lamp(page, "51P")).to_have_text("51P on")
        await expect(page.locator('[data-event="TRIP"]')).to_contain_text(re.compile(r"on0\.36\d+ s"))
        await panel.feed(0.3, 0)
        await expect(lamp(page, "TRIP")).to_have_text("TRIP off")
        await expect(lamp(page, "51P")).to_have_text("51P on")
        await press(panel, page.get_by_role("button", name="Reset targets"), "TRGTR")
        await expect(lamp(page, "51P")).to_have_text("51P off")

        await expect(page.locator(".breaker")).to_have_text("Open")
        await press(panel, page.get_by_role("button", name="Close", exact=True), "CMD.CLOSE")
        await expect(page.locator(".breaker")).to_have_text("Closed")
        await panel.feed(0.2, 0)
        await press(panel, page.get_by_role("button", name="Open", exact=True), "CMD.OPEN")
        await expect(page.locator(".breaker")).to_have_text("Open")


async def test_an_equation_is_edited_by_keyboard_behind_a_token(page, opened):
    page.expected = "status of 40[01]"
    async with opened("relay/T1", web="listen: 0, token: open-sesame") as panel:
        edit, row = page.get_by_label("Edit TD of 51P"), page.locator('[data-key="TD"]')
        await panel.feed(0.05)
        await expect(page.get_by_text("IEEE-VI: PU 3, TD 0.4")).to_be_visible()
        await edit.press("Enter")
        await page.get_by_label("New TD of 51P").fill("0.7*IN1001")
        await page.keyboard.press("Enter")
        await page.get_by_label("Token", exact=True).fill("wrong-token")
        await page.keyboard.press("Enter")
        await expect(page.get_by_text("That is not the token.")).to_be_visible()
        await page.keyboard.type("open-sesame\n")
        await expect(row.get_by_role("alert")).to_contain_text("did you mean IN101")
        await page.get_by_label("New TD of 51P").fill("0.7*IN101")
        await page.keyboard.press("Enter")
        await expect(row.locator("code")).to_have_text("0.7*IN101")
        await expect(edit).to_be_focused()
        await panel.feed(0.05)
        await expect(row.locator(".value")).to_have_text("0.7")
        await expect(page.locator(".key-earlier")).to_contain_text("before: PU 3, TD 0.4")


async def test_tab_reaches_every_control_and_settings_stay_text(page, opened):
    markup = "<img src=x onerror=alert(1)>"
    relay = TRANSFORMER.replace("initial: 1", f"initial: 1, description: '{markup}'")
    relay = relay.replace(", clock: lockstep", "")
    relay += f"        description: '{markup}'\n    description: '{markup}'\n    trip: '51PT # {markup}'\n"
    async with opened("relay/T1", {"T1": relay}, "listen: 0, set_phasors: true"):
        await expect(page.get_by_text(markup)).to_have_count(4)
        await expect(page.locator("main img")).to_have_count(0)
        await page.get_by_text("Edit or hold the phasors").click()
        await page.evaluate("addEventListener('focusin', (event) => (event.target.dataset.reached = 1))")
        controls = ":is(a, button, input, select, summary, [tabindex='0']):visible"
        for _ in range(await page.locator(controls).count() + 2):
            await page.keyboard.press("Tab")
        assert await page.locator(f"{controls}[data-reached]").count() > 30
        assert await page.locator(f"{controls}:not([data-reached])").all_inner_texts() == []
        await page.get_by_label("Search signals").fill("51p.t")
        names = ["51P.TARGET", "51P.TRAVEL", "51P.TD", "51P.TTT"]
        await expect(page.locator(".signals dt:visible")).to_have_text(names)
        await page.get_by_role("link", name="Lab").click()
        await expect(page.locator(".tile .description")).to_have_text(markup)


async def test_every_kind_of_element_is_drawn_whatever_its_values(page, opened):
    relay = f"""
        {STEPPED}
        inputs: {{RA01: 3}}
        logic: "PMV01 := 2*IMAX"
        groups: {{2: {{select: RB01, elements: {{LIVE: {{TD: 2}}}}}}}}
        elements:
          LIVE: {{type: inverse-time, OQ: IMAX, PU: RA01, TD: RA02, curve: U3}}
          FUSE: {{type: inverse-time, OQ: IA, PU: 2, TD: 1, curve: {{points: [[1.5, 10], [3, 2]]}}}}
          BACK: {{type: inverse-time, OQ: IA, PU: 2, backup: {{curve: C1, PU: 1/RA01, CTI: 0.3 s}}}}
          27P: {{type: instantaneous, OQ: -RA01, PU: RA01, mode: under, delay: 1 s}}
          32P: {{type: directional}}
          LT01: {{type: latch, set: 27P}}
          CT01: {{type: counter, input: 27P}}
    """
    async with opened("relay/T1", {"T1": relay, "BARE": "ctr: 1"}) as panel:
        await panel.feed(0.1, 15)
        await expect(page.locator(".equation.line")).to_have_text("PMV01 := 2*IMAX30")
        times = {"LIVE": "0.000", "FUSE": "2.000", "BACK": f"{0.14 / (30**0.02 - 1) + 0.3:.3f}"}  # C1 is flat
        for name, time in times.items():
            await page.get_by_label("Element on the charts").select_option(name)
            await expect(page.locator(".callout")).to_have_text(f"15.00 A, {time} s")
        for value in ("0", "1e299"):
            await page.get_by_label("New value of RA01").fill(value)
            await press(panel, page.get_by_label("Set RA01"), "RA01")
            await expect(page.locator('[data-element="27P"] [data-key="PU"]')).to_contain_text(value[-3:])
            for name in (*times, "27P"):
                await page.get_by_label("Element on the charts").select_option(name)
                await expect(page.locator(".curve")).to_have_attribute("aria-label", re.compile(name))
        await page.get_by_role("link", name="BARE").click()
        await expect(page.get_by_text("This relay has no elements.")).to_be_visible()
        await page.get_by_role("link", name="Health").click()
        await expect(page.locator('[data-kind="bus"]')).to_contain_text("lag seconds")


async def test_a_fault_from_the_page_makes_a_report_and_events(page, opened, tmp_path):
    relays = {"T1": TRANSFORMER.replace(", clock: lockstep", "")}
    async with opened("relay/T1", relays, "listen: 0, set_phasors: true", tmp_path) as panel:
        await page.get_by_role("button", name="Apply fault").click()
        await until(lambda: panel.get("/api/reports"))
        await page.get_by_role("link", name="Reports").click()
        await page.locator("[data-report] a").first.click()
        await expect(page.locator('[data-channel="IA"] text')).to_have_text("IA 15.00")
        wave, bit = page.locator('[data-channel="IA"] .wave'), page.locator('[data-bit="TRIP"] .bit-high')
        before = await bit.bounding_box()
        assert (await wave.bounding_box())["y"] < before["y"] and before["width"] > 0
        whole = await wave.get_attribute("d")
        await page.get_by_role("button", name="Zoom in").click()
        await expect(wave).not_to_have_attribute("d", whole)
        async with page.expect_download() as download:
            await page.get_by_role("link", name="Download").click()
        assert (await download.value).suggested_filename.endswith("_trip.zip")

        await page.get_by_role("link", name="Events").click()
        await page.get_by_label("Filter by signal").fill("target")
        await expect(page.locator(".events tbody th")).to_have_text(["51P.TARGET"])
        async with page.expect_download() as download:
            await page.get_by_role("link", name="Export CSV").click()
        assert len((await (await download.value).path()).read_text().splitlines()) == 2


async def test_a_hundred_relays_fit_a_phone_and_can_be_filtered(page, opened):
    await page.set_viewport_size({"width": 360, "height": 740})
    async with opened("", {f"F{n}": TRANSFORMER for n in range(100)}, "listen: 0, read_only: true") as panel:
        await panel.feed(0.6, 15, "F42")
        await expect(page.locator(".tile:visible")).to_have_count(100)
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
        await page.get_by_role("button", name="1 With targets").click()
        await expect(page.locator(".tile:visible")).to_have_text(
            [re.compile("F42Healthy.*Open.*100%TRIP51P")]
        )
        await page.locator(".tile:visible").click()
        await expect(page.get_by_role("button", name="Reset targets")).to_be_disabled()
        assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_stale_data_is_marked_and_the_page_comes_back_by_itself(page):
    page.expected = "net::ERR_"
    web = f"listen: {free_port()}"
    async with running_panel(web=web) as panel:
        await page.goto(f"{panel.url}/#/relay/T1")
        await panel.feed(50, 2)
        await expect(page.locator('[data-meter="IA"]')).to_contain_text("2.000 A")
    await expect(page.locator("#stale")).to_contain_text("The values shown are old")
    await expect(page.locator("#connection")).to_have_text("Stale")
    async with running_panel({"T1": TRANSFORMER.replace("51P", "51X")}, web) as panel:
        await panel.feed(0.1, 1)
        await expect(page.locator('[data-element="51X"]')).to_contain_text("0.333")
        await expect(page.locator("#stale")).to_be_hidden()
        await page.goto("about:blank")


async def test_a_bad_voltage_is_unknown_and_blocks_only_what_reads_it(page, opened):
    elements = "50P: {type: instantaneous, OQ: IMAX, PU: 5}, 59P: {type: instantaneous, OQ: VMAX, PU: 80}"
    async with opened("relay/T1", {"T1": f"{STEPPED}\nelements: {{{elements}}}"}) as panel:
        panel.host.relays["T1"].submit(rows.phasors([0, 0.5], [2] * 8, valid=0x0F))
        await expect(page.locator('[data-meter="IA"]')).to_contain_text("2.000 A")
        await expect(page.locator('[data-meter="VA"]')).to_have_text("VAunknown")
        await expect(page.locator('[data-element="50P"] .badge')).to_have_text("Reset")
        await expect(page.locator('[data-element="59P"] .badge')).to_have_text("Blocked")
        quality = await panel.get("/api/relays/T1/quality")
        assert [quality.get(name) for name in ("IA", "50P", "VA", "59P")] == [None, None, "lost", "lost"]
        await page.goto(f"{panel.url}/#/")
        await expect(page.locator(".tile .badge")).to_have_text("Bad channel")


async def test_a_distance_element_shows_its_plane_and_the_place_of_the_fault(page, opened):
    line = "Z1: 10 @ 80, Z0: 30 @ 80, zones: {Z1: 8}"
    async with opened(
        "relay/T1", {"T1": f"{STEPPED}\nelements: {{21: {{type: distance, {line}}}}}"}
    ) as panel:
        await expect(page.locator('.plane [data-outline="Z1"]')).to_be_visible()
        await panel.feed(0.5)
        await expect(page.locator('[data-element="21"] .readouts')).to_contain_text("Last fault at—")
        panel.host.relays["T1"].submit(rows.phasors([0.51, 0.6], rows.from_polar(balanced(5, 21, 80))))
        await expect(page.locator('[data-element="21"] .readouts')).to_contain_text("Last fault at42.0")
        await expect(page.locator(".plane .point").last).to_be_visible()


async def test_a_further_terminal_has_meters_and_waveforms(page, opened, tmp_path):
    (sequence := tmp_path / "load.yaml").write_text("states: [{duration: 1 h, I: 1, W2.I: 2}]")
    relay = f"source: {{file: {sequence}}}\nterminals: {{W2: {{ctr: 240}}}}\n"
    relay += "elements: {50: {type: instantaneous, OQ: IG + 1e-7, PU: 5 - 5 * CMD.REPORT + 1e-8}}"
    async with opened("relay/T1", {"T1": relay}, "listen: 0", tmp_path) as panel:
        meter = page.locator('[data-meter="IA"]')
        await expect(meter).to_contain_text("1.000 A")
        await expect(page.locator('[data-key="OQ"] .value')).to_have_text("0")
        await page.get_by_label("Terminal", exact=True).select_option("W2")
        await page.get_by_label("Side of the instrument transformers").select_option("Primary")
        await expect(meter).to_contain_text("480.0 A")
        await panel.ask("PUT", "/api/relays/T1/signals/CMD.REPORT", data="1")
        [report] = await until(lambda: panel.get("/api/reports"))
        await page.goto(f"{panel.url}/#/report/T1/{report['name']}")
        await expect(page.locator("[data-channel] text")).to_contain_text(["IA", "IC", "W2.IA", "W2.IC"])
        bits = await page.locator("[data-bit]").evaluate_all("rows => rows.map((row) => row.dataset.bit)")
        assert bits.index("TRIP") < bits.index("50") == bits.index("50T") - 1


async def test_failing_forcing_and_a_live_change_are_plainly_shown(page, opened):
    async with opened("relay/T1") as panel:
        banner, button = (
            page.locator(".upset-banner"),
            lambda name: page.get_by_role("button", name=name, exact=True),
        )
        await page.get_by_label("Failure", exact=True).select_option("delay")
        await button("Fail").click()
        await expect(button("Mend mqtt")).to_be_visible()  # a click is lost if the page moves under it
        await page.get_by_label("Signal to force").select_option("IA")
        await page.get_by_label("Forced value").fill("0")
        await button("Force").click()
        await expect(banner).to_contain_text("mqtt: delay of 0.5 s; IA forced to 0")
        await button("Mend mqtt").click()
        await expect(button("Mend mqtt")).to_have_count(0)
        await button("Release IA").click()
        await expect(banner).to_be_hidden()
        await panel.host.change_element("T1", "51P", {"PU": "4", "curve": "IEC-SI"})
        await expect(page.locator(".changed")).to_contain_text(["the file has 3", "the file has IEEE-VI"])
        await panel.host.change_element("T1", "51P", {"PU": "3", "curve": "IEEE-VI"})
        await expect(page.locator(".changed")).to_have_count(0)


EVERY_TYPE = {
    "inverse-time": "OQ: IMAX, PU: 3, TD: 1, curve: IEEE-VI",
    "instantaneous": "OQ: IMAX, PU: 10",
    "definite-time": "OQ: IMAX, PU: 10, delay: 1 s",
    "directional": "",
    "differential": "PU: 0.3",
    "distance": "Z1: 7.8 @ 84, Z0: 24.8 @ 81.5, zones: {Z1: {reach: 6}}",
    "thermal": "OQ: IMAX, PU: 5, time_constant: 10 min",
    "recloser": "shots: [0.5 s], reclaim: 10 s",
    "breaker-failure": "PU: 0.5, delay: 9 cycles",
    "synch-check": "angle: 20, slip: 0.1, voltage: 5",
    "timer": "input: RB01, PU: 1 s",
    "latch": "set: RB01, reset: RB02",
    "counter": "input: RB01, PU: 3",
    "breaker": "",
}


async def test_every_type_of_element_is_drawn_and_long_names_fit_a_phone(page, opened):
    name = "Substation_Northgate_Transformer_2_Main_Prot"
    lines = [
        f"  NORTHGATE_INCOMER_STAGE_{n}: {{type: {kind}, {EVERY_TYPE[kind]}}}"
        for n, kind in enumerate(FOLDERS)
    ]
    streams = (
        "source: {sv: {udp: 0, svid: A}, clock: lockstep}\nterminals: {W2: {source: {sv: {udp: 0, svid: B}}}}"
    )
    relay = "\n".join([streams, "elements:", *lines])
    await page.set_viewport_size({"width": 360, "height": 740})
    cut_off = """() => [...document.querySelectorAll("html, h1, h3, dd, .tile .name, .lamp, .picker a")]
        .filter((n) => n.scrollWidth > n.clientWidth + 1 || n.getBoundingClientRect().right > 360)
        .map((n) => n.textContent.slice(0, 60))"""
    async with opened(f"relay/{name}", {name: relay, name[:-1] + "2": STEPPED}) as panel:
        await panel.feed(0.2, 4, name)
        await expect(page.locator(".element .badge", has_text=re.compile(r"\w"))).to_have_count(len(FOLDERS))
        charts = page.get_by_label("Element on the charts")
        for index in range(await charts.locator("option").count()):
            await charts.select_option(index=index)
            await page.wait_for_event("response", lambda answer: "/live" in answer.url)
        assert "unknown" not in await page.locator('[data-key="PU"] .value').all_inner_texts()
        assert not re.search("undefined|NaN|null", await page.inner_text("main"))
        assert await page.evaluate(cut_off) == []
        await page.goto(f"{panel.url}/#/")
        await expect(page.locator(".tile").first).to_contain_text("4.00")
        assert await page.evaluate(cut_off) == []
