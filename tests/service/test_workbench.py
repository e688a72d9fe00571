"""The workbench, in a real Chromium."""

import json
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.live import serving

HOSTILE = "<img src=x onerror=alert(1)><b>A</b>'$(false)"
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not found:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("no Chromium, so the workbench is untested")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def page(browser, fast, request):
    """Any script error, refusal by the page's policy, dialog or request to another host fails the test."""
    with (
        serving(fast, **getattr(request, "param", {})) as server,
        browser.new_context(base_url=str(server.base_url)) as context,
    ):
        opened, faults = context.new_page(), []
        opened.set_default_timeout(90_000)
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("dialog", lambda dialog: faults.append(dialog.dismiss()))
        opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        opened.on("request", lambda asked: f"127.0.0.1:{server.port}/" in asked.url or faults.append(asked.url))
        yield opened
        assert faults == []


def settled(page, state="done"):
    page.wait_for_selector("body[data-state=done], body[data-state=failed]")
    assert page.get_attribute("body", "data-state") == state, page.locator("#notices, .error").all_inner_texts()


def show(page, view):
    page.get_by_role("link", name=view, exact=True).click()
    expect(page.locator("nav [aria-current]")).to_have_text(view)
    settled(page)


def enter(page, label, text, state="done"):
    (field := page.get_by_label(label).last).fill(text)
    field.press("Tab")
    settled(page, state)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def traces(page, title):
    return card(page, title).locator(".js-plotly-plot").evaluate("plot => plot.data")


def by_curl(page):
    """What the page's own command gets."""
    command = card(page, "Request").locator("pre").inner_text()
    ran = subprocess.run(["bash", "-c", command], capture_output=True, env=os.environ | {"NO_PROXY": "*"}, timeout=120)
    return json.loads(ran.stdout)


@pytest.mark.slow
def test_it_opens_on_a_priced_example_and_every_view_shows_what_its_curl_gets(page):
    page.goto("/")
    settled(page)
    equity = by_curl(page)["tranches"][0]
    shown = f"{equity['par_spread_bp']:,.2f} ± {equity['standard_error']['par_spread_bp']:.2f}"
    assert shown in card(page, "Prices").inner_text()
    bars = traces(page, "Convergence")[0]["error_y"]["array"]
    assert bars[0] > 2 * bars[-1] == 2 * equity["standard_error"]["par_spread_bp"]
    assert sum(traces(page, "Pool loss at maturity")[0]["y"]) == pytest.approx(1, abs=1e-3)
    sweep = traces(page, "Spread against correlation")[0]
    assert sweep["y"][sweep["x"].index(0.3)] == pytest.approx(equity["par_spread_bp"], abs=4.5 * bars[-1])

    show(page, "Curves")
    pillars = by_curl(page)["curves"][0]["pillars"]
    assert traces(page, "Hazard rate")[0]["y"][1:] == [each["hazard_rate"] for each in pillars]
    assert traces(page, "Survival")[0]["y"][12::12] == pytest.approx([each["survival"] for each in pillars], abs=1e-12)

    show(page, "Calibration")
    market, model = (each["y"] for each in traces(page, "Market against model"))
    errors = [each["error_bp"] for each in by_curl(page)["quotes"]]
    assert [ours - theirs for ours, theirs in zip(model, market, strict=True)] == pytest.approx(errors, abs=0.05)
    skew = traces(page, "Base correlation")[0]["y"]
    assert (skew == sorted(skew), traces(page, "Compound correlation")[0]["y"][0]) == (True, pytest.approx(skew[0]))

    show(page, "CVA")
    bare, covered = by_curl(page)["netting_sets"]
    assert [each["y"] for each in traces(page, "Potential exposure")] == [
        [r["pfe"] for r in s["profile"]] for s in (bare, covered)
    ]
    assert (covered["cva"] < bare["cva"], f"{covered['cva']:,.0f} ±" in card(page, "Adjustments").inner_text()) == (
        True,
        True,
    )
    enter(page, "Own spread, bp", "1.5%")
    assert '"own": {"spread_bp":150}' in card(page, "Request").inner_text()
    enter(page, "Own spread, bp", "")
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV").click()
    assert repr(bare["cva"]) in saved.value.path().read_text()
    assert page.locator("#notices li").all_inner_texts() == []


def test_a_file_of_rates_replaces_the_flat_rate_until_it_is_removed(page):
    page.goto("/#curves")
    settled(page)
    page.evaluate(DROP, ["prices.csv", "Date,Name,Tenor,Price,Coupon,RR\n2026-04-15,A,5Y,92.5,500,0.4"])
    settled(page)
    assert "7.500% + 500" in card(page, "Curves").inner_text()
    rates = {"name": "rates.csv", "mimeType": "text/csv", "buffer": b"Tenor,USD\n1Y,4%\n5Y,4.5%"}
    page.get_by_label("File of rates").set_input_files(rates)
    settled(page, "failed")
    page.get_by_label("Quoted as").last.select_option("ois")
    settled(page)
    assert '"type":"ois","tenor":"5Y","rate":0.045' in card(page, "Request").inner_text()
    expect(page.get_by_label("Discount rate, flat")).to_be_hidden()
    page.get_by_role("button", name="Remove the file of rates").click()
    settled(page)
    assert '{"flat_rate":0.03}' in card(page, "Request").inner_text()


def test_a_dropped_file_is_priced_and_errors_sit_beside_their_fields(page):
    page.goto("/#curves")
    settled(page)
    page.evaluate(DROP, ["mine.csv", f"Name,5Y,Recovery\n{HOSTILE},50,0.4\nB,80,0.4\nC,oops,0.4"])
    settled(page, "failed")
    assert "has no unit" in page.locator("label:has([aria-label=Unit])").first.inner_text()
    assert card(page, "Curves").locator("td").count() == 0, "the last file's figures are gone"
    page.get_by_label("Unit", exact=True).first.select_option("bp")
    settled(page)
    assert card(page, "Curves").locator("td").first.inner_text() == HOSTILE == by_curl(page)["curves"][0]["name"]
    assert card(page, "Survival").locator(".legendtext").first.text_content() == HOSTILE
    assert "mine.csv: line 4 was skipped" in page.inner_text("#notices")

    show(page, "Tranches")
    assert "2 names" in card(page, "Prices").inner_text()
    page.get_by_role("textbox", name="Correlation").fill("130%")
    enter(page, "To, %", "10", "failed")
    assert "must be from 0 to 1" in page.locator("label:has([aria-label=Correlation])").inner_text()
    assert page.get_by_label("To, %").last.get_attribute("aria-invalid") == "true"
    assert card(page, "Prices").locator("td").count() == 0


@pytest.mark.parametrize("page", [{"api_keys": "desk-key"}], indirect=True)
@pytest.mark.slow
def test_a_key_is_asked_for_and_kept_out_of_the_curl(page, monkeypatch):
    page.goto("/#curves")
    settled(page, "failed")
    assert "needs a key" in page.inner_text("#access")
    enter(page, "API key", "desk-key")
    monkeypatch.setenv("TRANCHET_API_KEY", "desk-key")
    assert (len(by_curl(page)["curves"]), "desk-key" in page.inner_text("main")) == (125, False)


def test_swaps_that_one_curve_cannot_price_are_refused_or_told_of(page):
    page.goto("/#cva")
    settled(page)
    header, swap = "Counterparty,Side,Notional,Rate,Start,Maturity,Ccy,Index", "BANK01,Pay,10m,3%,2026-04-17,2028-04-17"
    swaps = page.get_by_label("File of swaps", exact=True)

    def choose(picker, content, state="failed"):
        picker.set_input_files({"name": "dropped.csv", "mimeType": "text/csv", "buffer": content.encode()})
        settled(page, state)
        return page.locator("body").inner_text()

    assert "Or use the command tranchet cva" in choose(swaps, f"{header}\n{swap},EUR,ESTR\n{swap},USD,SOFR")
    told = choose(swaps, f"{header}\n{swap},EUR,EURIBOR 6M", "done")
    assert ("projected on the discount curve" in told, "The swaps are in EUR" in told) == (True, True)
    rates = page.get_by_label("File of rates", exact=True)
    assert "the swaps are in EUR, and the rates in USD" in choose(rates, "Tenor,USD OIS\n1Y,3%\n5Y,3.1%")
