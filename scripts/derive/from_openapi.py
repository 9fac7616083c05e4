"""GitHub's event types and shapes, from its OpenAPI description of webhooks."""

import json

# Whoever sends one of these chooses its action.
FREE_ACTIONS = {"repository_dispatch"}
# GitHub has sent these fields since the description was published, and githubkit requires them.
ADDED = {
    "webhooks_label": {
        "archived_at": {"type": ["string", "null"], "format": "date-time"},
        "archived_by": {"type": ["object", "null"]},
    }
}
# This type is newer too. Here are its actions, and the components that its fields hold.
ADDED_TYPES = {
    "issue_relates_to": (
        ["relates_to_added", "relates_to_removed"],
        {
            "issue": "issue",
            "related_issue": "issue",
            "installation": "simple-installation",
            "organization": "organization-simple-webhooks",
            "repository": "repository-webhooks",
            "sender": "simple-user",
        },
    )
}


def bodies(description):
    """Each type's name with the schema of a body, once for each of its actions."""
    for webhook in description["webhooks"].values():
        post = webhook["post"]
        name = post["x-github"]["subcategory"].replace("-", "_")
        yield name, post["requestBody"]["content"]["application/json"]["schema"]
    for name, (actions, components) in ADDED_TYPES.items():
        fields = {key: {"$ref": f"#/components/schemas/{to}"} for key, to in components.items()}
        fields |= {"issue_id": {"type": "integer"}, "related_issue_id": {"type": "integer"}}
        required = ["action", "organization", "repository", "sender"]
        for action in actions:
            named = {"action": {"type": "string", "enum": [action]}}
            yield name, {"properties": named | fields, "required": required}


def derive(description):
    """The index and the definitions, in the form that schemas/_derived/ describes."""
    components = description["components"]["schemas"]
    for name, fields in ADDED.items():
        components[name]["properties"].update(fields)
        components[name]["required"] += fields
    shapes, types = Shapes(components), {}
    for name, body in bodies(description):
        shape = shapes.of(body, name)
        definitions = [option["object"] for option in shape.get("any", [shape])]
        action = shapes.definitions[definitions[0]]["fields"].get("action", {}).get("enum", [""])
        variants = types.setdefault(name, {"variants": {}})["variants"]
        variants["" if name in FREE_ACTIONS else action[0]] = definitions
    for entry in types.values():
        # The first variant is the one that is generated unless another is asked for.
        usual = ("created", "opened", "submitted", "published", "completed", "added", "purchased")
        rank = {action: place for place, action in enumerate(usual)}
        ordered = sorted(entry["variants"].items(), key=lambda v: (rank.get(v[0], len(rank)), v[0]))
        entry["variants"] = dict(ordered)
    return {"at": "", "variant_field": "action", "types": types}, shapes.definitions


def kinds_of(schema):
    kinds = schema.get("type", ["object"] if "properties" in schema else [])
    return [kinds] if isinstance(kinds, str) else kinds


class Shapes:
    """Turns schemas into shapes. Objects that are alike share one definition."""

    def __init__(self, components):
        self.components, self.definitions, self.names = components, {}, {}

    def of(self, schema, name):
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
        schema = self.flat(schema)
        kinds = kinds_of(schema)
        if choices := schema.get("oneOf") or schema.get("anyOf"):
            options = [self.of(choice, name) for choice in choices]
        else:
            options = [self.of_kind(kind, schema, name) for kind in kinds if kind != "null"]
        nullable = "null" in kinds or any(option.pop("null", False) for option in options)
        options = [one for option in options for one in option.get("any", [option]) if one]
        shape = {"any": options} if len(options) > 1 else options[0] if options else {}
        return {**shape, "null": True} if nullable else shape

    def flat(self, schema):
        """The schema without a `$ref` or an `allOf` at its top."""
        if "$ref" in schema:
            return self.flat(self.components[schema["$ref"].rpartition("/")[2]])
        flat = {keyword: rule for keyword, rule in schema.items() if keyword != "allOf"}
        for part in map(self.flat, schema.get("allOf", ())):
            fields = dict(flat.get("properties", {}))
            for key, inner in part.get("properties", {}).items():
                fields[key] = {"allOf": [fields[key], inner]} if key in fields else inner
            required = [*flat.get("required", ()), *part.get("required", ())]
            both = [kind for kind in kinds_of(flat) if kind in kinds_of(part)]
            flat = {**part, **flat, "required": required} | ({"type": both} if both else {})
            if fields:
                flat["properties"] = fields
        return flat

    def of_kind(self, kind, schema, name):
        if kind == "object" and schema.get("properties"):
            return {"object": self.define(schema, name)}
        shape = {"type": kind}
        if kind == "array":
            shape["items"] = self.of(schema.get("items", {}), name)
        if values := [value for value in schema.get("enum", ()) if value is not None]:
            shape["enum"] = values
        if kind == "string" and "format" in schema:
            shape["format"] = schema["format"]
        return shape | {key: schema[key] for key in ("minimum", "minItems") if key in schema}

    def define(self, schema, name):
        fields = {key: self.of(inner, key) for key, inner in schema["properties"].items()}
        definition = {"fields": fields}
        if optional := [key for key in fields if key not in schema.get("required", ())]:
            definition["optional"] = optional
        content = json.dumps(definition, sort_keys=True)
        if content not in self.names:
            free, number = name, 1
            while free in self.definitions:
                number += 1
                free = f"{name}-{number}"
            self.names[content], self.definitions[free] = free, definition
        return self.names[content]
