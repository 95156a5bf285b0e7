"""The page's own files, read once so that no request names a path on the disk."""

from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def _sender(file: Path) -> Handler:
    body = file.read_bytes()

    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[file.suffix], charset="utf-8")

    return send


def asset_routes() -> list[web.RouteDef]:
    files = {
        f"/static/{f.relative_to(_FOLDER).as_posix()}": f for f in _FOLDER.rglob("*") if f.suffix in _TYPES
    }
    files["/"] = files.pop("/static/index.html")
    return [web.get(path, _sender(file)) for path, file in files.items()]
