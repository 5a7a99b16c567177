"""Finds what a later OpenAPI document breaks for the clients of an earlier one."""

LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems")
MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def breaks(old, new):
    return list(Comparison(old, new).operations())


class Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def operations(self):
        for path, methods in self.old["paths"].items():
            for method, before in methods.items():
                where = f"{method.upper()} {path}"
                if (after := self.new["paths"].get(path, {}).get(method)) is None:
                    yield f"{where} is gone"
                    continue
                yield from self.schemas(parameters(before), parameters(after), where, sent=True)
                bodies = (operation.get("requestBody", {}) for operation in (before, after))
                yield from self.contents(*bodies, where, sent=True)
                for status, reply in before["responses"].items():
                    later = after["responses"].get(status, {})
                    yield from self.contents(reply, later, f"{where} {status}", sent=False)

    def contents(self, before, after, where, sent):
        for media, content in before.get("content", {}).items():
            if (later := after.get("content", {}).get(media)) is None:
                yield f"{where} has no {media}"
            else:
                yield from self.schemas(content["schema"], later["schema"], where, sent)

    def schemas(self, before, after, where, sent, depth=0):
        """What is sent must still be taken; what is received must be what was promised."""
        if depth > 12:  # a schema may hold itself
            return
        olds, news = choices(before, self.old), choices(after, self.new)
        for one in olds if sent else news:
            pairs = [(one, other) if sent else (other, one) for other in (news if sent else olds)]
            yield from min(
                (list(self.choice(*pair, where, sent, depth)) for pair in pairs), key=len
            )

    def choice(self, before, after, where, sent, depth):
        narrow, wide = (before, after) if sent else (after, before)
        if wide.get("type") not in (None, narrow.get("type")):
            yield f"{where} changes its type"
        if sent and "enum" in after and not set(before.get("enum", [None])) <= set(after["enum"]):
            yield f"{where} takes fewer values"
        for bound in (*LEAST, *MOST) if sent else ():
            sign = 1 if bound in LEAST else -1
            if bound in after and (
                bound not in before or sign * after[bound] > sign * before[bound]
            ):
                yield f"{where} has a tighter {bound}"
        for name in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{where}.{name} is {'now required' if sent else 'no longer certain'}"
        for name, inner in before.get("properties", {}).items():
            if (later := after.get("properties", {}).get(name)) is None:
                yield f"{where}.{name} is gone"
            else:
                yield from self.schemas(inner, later, f"{where}.{name}", sent, depth + 1)
        for key in ("items", "additionalProperties"):
            if isinstance(before.get(key), dict) and isinstance(after.get(key), dict):
                yield from self.schemas(before[key], after[key], f"{where}[]", sent, depth + 1)


def parameters(operation):
    listed = operation.get("parameters", [])
    return {
        "properties": {parameter["name"]: parameter["schema"] for parameter in listed},
        "required": [parameter["name"] for parameter in listed if parameter.get("required")],
    }


def choices(schema, document):
    if "$ref" in schema:
        return choices(document["components"]["schemas"][schema["$ref"].split("/")[-1]], document)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [choice for inner in alternatives for choice in choices(inner, document)]
    return [{**schema, "enum": [schema["const"]]} if "const" in schema else schema]
