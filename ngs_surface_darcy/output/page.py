"""A webgui scene as a web page that holds its own viewer, and so needs no network."""

import json
from html import escape
from typing import Any

from ..common.errors import optional_module

NOT_SHOWN = "To see the surface, run this cell again or trust the notebook."
#: It runs before the viewer starts, which would leave the page blank without a word.
_EXPLAIN_FAILURES = """
function say(text) {
    document.body.style.cssText = "padding: 1em; font-family: sans-serif; background: white";
    document.body.textContent = text;
}
addEventListener("error", event => {
    if (!document.querySelector("canvas"))
        say(`The viewer needs WebGL, and could not start (${event.message}). ` +
            "Turn WebGL on in this browser, or use solution.plot().");
});
addEventListener("webglcontextlost", () => {
    say("The browser dropped this view, as it keeps only so many. Click to draw it again.");
    addEventListener("click", () => location.reload());
}, true);
"""


def web_page(scene: dict[str, Any]) -> str:
    """The page for what a scene's `GetData` returns. NGSolve's own fetches its viewer."""
    webgui = optional_module("webgui_jupyter_widgets.html", "jupyter", "Drawing in a browser")
    # The viewer's menu reads names as HTML, and a "<" in any text could end the script.
    objects = [item | {"name": escape(item["name"])} for item in scene["objects"]]
    data = json.dumps(scene | {"objects": objects}).replace("<", r"\u003c")
    return webgui.getHTML().replace("{render}", f"var render_data = {data};{_EXPLAIN_FAILURES}")


def notebook_output(page: str) -> dict[str, str]:
    """The page in a frame, by MIME type. It needs no widget extension and no running kernel."""
    # Jupyter strips the frame from a notebook that is not trusted, and leaves the text in it.
    frame = (
        '<iframe title="The surface" sandbox="allow-scripts" allowfullscreen '
        f'style="width: 100%; height: 500px; border: 0" srcdoc="{escape(page)}">'
        f"{NOT_SHOWN}</iframe>"
    )
    return {
        "text/html": frame,
        "text/plain": "This front end shows no web pages. Use solution.draw('flow.html').",
    }
