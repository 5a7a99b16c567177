"""Fleets, their revisions and their rows."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "fleets",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "fleet_revisions",
        _fleet_key(),
        sa.Column("revision", sa.Integer, primary_key=True),
        sa.Column("base", sa.Integer, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
    )
    op.create_table(
        "fleet_append_keys",
        _fleet_key(),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("reply", sa.JSON, nullable=False),
    )
    _create_rows(
        "fleet_units",
        sa.Column("superseded", sa.Integer),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("in_service", sa.Double),
        sa.Column("end", sa.Double),
        sa.Column("retired", sa.Boolean, nullable=False),
        sa.Column("windows", sa.Text),
        sa.Column("attributes", sa.Text),
        sa.Column("first_time", sa.Double),
        sa.Column("last_event", sa.Double),
        sa.Column("events", sa.BigInteger, nullable=False),
        key=["revision"],
    )
    op.create_index(
        "ix_fleet_units_fleet_id_base_name", "fleet_units", ["fleet_id", "base", "name"]
    )
    _create_rows(
        "fleet_events",
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("cost", sa.Double),
        sa.Column("since", sa.Double),
        sa.Column("id", sa.Text),
        key=["time", "position"],
    )
    op.create_index(
        "ix_fleet_events_fleet_id_base_id",
        "fleet_events",
        ["fleet_id", "base", "id"],
        unique=True,
        sqlite_where=sa.text("id IS NOT NULL"),
        postgresql_where=sa.text("id IS NOT NULL"),
    )
    _create_rows(
        "fleet_readings",
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("covariate", sa.Integer, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        key=["time", "covariate", "revision"],
    )


def _fleet_key() -> sa.Column:
    reference = sa.ForeignKey("fleets.id", ondelete="CASCADE")
    return sa.Column("fleet_id", sa.Integer, reference, primary_key=True)


def _create_rows(table: str, *columns: sa.Column, key: list[str]) -> None:
    shared = ("fleet_id", "base", "revision", "unit")
    op.create_table(
        table,
        *(sa.Column(name, sa.Integer, nullable=False) for name in shared),
        *columns,
        sa.PrimaryKeyConstraint("fleet_id", "base", "unit", *key),
        sqlite_with_rowid=False,
    )
