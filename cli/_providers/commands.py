"""`hookdrill providers`: look at contracts, start a new one, export their schemas."""

import json
from collections.abc import Iterator
from pathlib import Path

import click

from hookdrill.cli._providers import show
from hookdrill.schemas import Contract, ContractError, load_contract, provider_names

_FOLDER = click.Path(file_okay=False, path_type=Path)


class _ShowByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or args[0] not in (*self.commands, *ctx.help_option_names):
            args = ["show", *args]
        return super().parse_args(ctx, args)


@click.group("providers", cls=_ShowByDefault, subcommand_metavar="[NAME | COMMAND [ARGS]...]")
def command() -> None:
    """List the providers, or show one's rules and how each is known.

    \b
    Examples:
      hookdrill providers
      hookdrill providers oho
      hookdrill providers acme/contract.toml --format json
      hookdrill providers new acme --from samples/
      hookdrill providers export flexpa --to flexpa-schemas/
    """


@command.command("show")
@click.argument("name", required=False)
@click.option("--format", "style", type=click.Choice(["text", "json"]), default="text")
def _show(name: str | None, style: str) -> None:
    """Show one provider, or list all (the default command).

    NAME is a provider's name or a contract's path.
    """
    if name is None:
        contracts = list(_loadable())
        as_json = json.dumps([show.as_data(contract) for contract in contracts], indent=2)
        click.echo(as_json if style == "json" else show.overview(contracts))
        return
    contract = load_contract(name)
    as_json = json.dumps(show.as_data(contract), indent=2)
    click.echo(as_json if style == "json" else show.details(contract))
    for problem in show.unfit_samples(contract):
        click.echo(f"Warning: {problem}", err=True)


def _loadable() -> Iterator[Contract]:
    """One package's broken contract must not hide the others."""
    for name in provider_names():
        try:
            yield load_contract(name)
        except ContractError as error:
            click.echo(f"Warning: {error}", err=True)


@command.command("new")
@click.argument("name")
@click.option(
    "--from",
    "sources",
    metavar="PATH",
    multiple=True,
    required=True,
    help="A file or folder of sample payloads. Repeatable.",
)
@click.option("--to", "folder", type=_FOLDER, help="The folder to write.  [default: NAME]")
@click.option("--id-field", metavar="PATH", help="Where the event's id is, if the guess is wrong.")
@click.option("--type-field", metavar="PATH", help="The same for the event's type.")
def _new(
    name: str,
    sources: tuple[str, ...],
    folder: Path | None,
    id_field: str | None,
    type_field: str | None,
) -> None:
    """Write a starting contract from sample payloads.

    Field names and event types are copied from the samples; values are not. No file is
    overwritten.

    \b
    Examples:
      hookdrill providers new acme --from samples/
      hookdrill providers new acme --from log.jsonl --type-field meta.topic
    """
    from hookdrill.cli._providers.new import start_contract

    click.echo(start_contract(name, sources, folder or Path(name), id_field, type_field))


@command.command("export")
@click.argument("name")
@click.option("--to", "folder", type=_FOLDER, required=True, help="The folder to write.")
@click.option("--force", is_flag=True, help="Replace files there that differ.")
def _export(name: str, folder: Path, force: bool) -> None:
    """Write a self-contained JSON Schema for each event type.

    \b
    Example:
      hookdrill providers export flexpa --to flexpa-schemas/
    """
    from hookdrill.cli._providers.files import export_schemas

    click.echo(export_schemas(load_contract(name), folder, force=force))
