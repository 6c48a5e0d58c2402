"""A request's small JSON body."""

from aiohttp import web

from bridge.web.client import Json, refusal

Fields = dict[str, tuple[tuple[type, ...], object]]  # the types that each may have, and its default

_KINDS = {str: "text", bool: "true or false", list: "a list"}


async def read_fields(request: web.Request, known: Fields) -> Json:
    try:
        body = await request.json()
    except web.HTTPRequestEntityTooLarge:
        raise refusal(413, f"that body may have at most {request.client_max_size:,} bytes") from None
    except (ValueError, LookupError, RecursionError):
        body = None
    if not isinstance(body, dict) or not body.keys() <= known.keys():
        raise refusal(400, f"send a JSON object with the fields {', '.join(known)}")
    fields = {key: body.get(key, default) for key, (_, default) in known.items()}
    for key, (kinds, _) in known.items():
        if type(fields[key]) not in kinds:
            raise refusal(400, f"{key} must be {_KINDS.get(kinds[0], 'a number')}")
    return fields
