"""Stripe's event types and shapes, from the annotations in its Python package."""

import ast
import re

SCALARS = {"str": "string", "int": "integer", "float": "number", "bool": "boolean"}
# An event's type usually starts with the name of its object. These do not.
OBJECTS = {
    "account.application": ["application"],
    "account.external_account": ["bank_account", "card"],
    "application_fee.refund": ["fee_refund"],
    "billing.alert.triggered": ["billing.alert_triggered"],
    "charge.dispute": ["dispute"],
    "charge.refund": ["refund"],
    "customer.discount": ["discount"],
    "customer.source": ["card", "bank_account", "source"],
    "customer.subscription": ["subscription"],
    "customer.tax_id": ["tax_id"],
    "sigma.scheduled_query_run": ["scheduled_query_run"],
    "source.mandate_notification": ["source_mandate_notification"],
    "source.transaction": ["source_transaction"],
}
# The annotations do not tell "null" from "absent". An event leaves these out.
LEFT_OUT = {"deleted", "cash_balance", "currency_options", "tiers", "tax", "confirmation_secret"}


def derive(files):
    """The index and the definitions, in the form that schemas/_derived/ describes."""
    package = Package(files)
    event = package.resources["event"][1]
    annotation = next(a for name, a in annotations(event) if name == "type")
    names = [node.value for node in ast.walk(annotation) if isinstance(node, ast.Constant)]
    types = {name: entry(name, package) for name in names}
    return {"at": "data.object", "tag": "object", "types": types}, package.definitions


def entry(event_type, package):
    parts = re.sub("^issuing_", "issuing.", event_type).split(".")
    starts = (".".join(parts[:count]) for count in range(len(parts), 0, -1))
    start = next(start for start in starts if start in OBJECTS or start in package.resources)
    objects = [package.resource(name) for name in OBJECTS.get(start, [start])]
    data = {"previous_attributes": {}} if parts[-1] == "updated" else {}
    if parts[-1] in package.definitions[objects[0]]["fields"].get("status", {}).get("enum", ()):
        data["object"] = {"status": parts[-1]}
    return {"variants": {"": objects}, **({"sample": {"data": data}} if data else {})}


def annotations(node):
    for item in node.body:
        if isinstance(item, ast.AnnAssign) and "ClassVar" not in ast.unparse(item.annotation):
            yield item.target.id, item.annotation


class Package:
    """The classes of the API's resources. One becomes a definition when something names it."""

    def __init__(self, files):
        self.definitions, self.resources, self.by_module, self.imports = {}, {}, {}, {}
        for path, source in files.items():
            if (
                path.endswith(".py")
                and b"    OBJECT_NAME: ClassVar" in source
                and "/v2/" not in path
            ):
                self.read(path.removesuffix(".py").replace("/", "."), ast.parse(source))

    def read(self, module, tree):
        known = self.imports[module] = {}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                known.update({alias.asname or alias.name: node.module for alias in node.names})
        for node in tree.body:
            for item in node.body if isinstance(node, ast.ClassDef) else ():
                if (
                    isinstance(item, ast.AnnAssign)
                    and item.target.id == "OBJECT_NAME"
                    and item.value
                ):
                    self.resources[item.value.value] = module, node
                    self.by_module[module] = item.value.value
                    known[node.name] = module

    def resource(self, name):
        module, node = self.resources[name]
        return self.define(name, module, node)

    def define(self, name, module, node):
        if name not in self.definitions:
            definition = self.definitions[name] = {}
            renamed = {}
            for item in node.body:
                if isinstance(item, ast.Assign) and item.targets[0].id == "_field_remappings":
                    renamed = ast.literal_eval(item.value)
            fields = definition["fields"] = {
                renamed.get(key, key): self.shape(annotation, (name, module, node), key)
                for key, annotation in annotations(node)
            }
            # Of the details for each kind, such as `card`, an object has only its own kind's.
            kinds = {*fields.get("type", {}).get("enum", ()), *LEFT_OUT}
            optional = [
                key
                for key, shape in fields.items()
                if shape.get("null") and (key in kinds or shape.get("object", "").endswith("/list"))
            ]
            if optional:
                definition["optional"] = optional
        return name

    def shape(self, node, owner, key):
        if isinstance(node, ast.Constant):
            return self.shape(ast.parse(node.value, mode="eval").body, owner, key)
        if isinstance(node, ast.Name):
            return self.named(node.id, owner, key)
        inner = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if node.value.id == "Literal":
            values = [value.value for value in inner]
            return {"type": SCALARS[type(values[0]).__name__], "enum": values}
        if node.value.id in ("Dict", "UntypedStripeObject"):
            return {"type": "object"}
        shapes = [self.shape(one, owner, key) for one in inner]
        match node.value.id:
            case "Optional":
                return {**shapes[0], "null": True}
            case "List":
                return {"type": "array", "items": shapes[0]}
            case "ListObject":
                return {"object": self.list_of(shapes[0], f"{owner[0]}/{key}/list")}
            case "ExpandableField":
                options = shapes[0].get("any", shapes)
                return {"type": "string", "expands": [one["object"] for one in options]}
            case "Union":
                return shapes[0] if "enum" in shapes[0] else {"any": shapes}
        raise ValueError(f"{owner[0]}.{key}: cannot read {ast.unparse(node)}")

    def named(self, name, owner, key):
        if name in SCALARS:
            return {"type": SCALARS[name]}
        if name == "Decimal":
            return {"type": "string", "format": "decimal"}
        definition, module, node = owner
        for item in node.body:
            if isinstance(item, ast.ClassDef) and item.name == name:
                return {"object": self.define(f"{definition}/{key}", module, item)}
        return {"object": self.resource(self.by_module[self.imports[module][name]])}

    def list_of(self, item, name):
        self.definitions[name] = {
            "fields": {
                "object": {"type": "string", "enum": ["list"]},
                "data": {"type": "array", "items": item},
                "has_more": {"type": "boolean"},
                "total_count": {"type": "integer"},
                "url": {"type": "string"},
            }
        }
        return name
