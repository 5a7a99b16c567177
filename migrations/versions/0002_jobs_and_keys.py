"""Jobs, their stored results, and API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    moment = sa.DateTime(timezone=True)
    op.create_table(
        "jobs",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite")),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("lane", sa.Text, nullable=False),
        sa.Column("estimated_seconds", sa.Double, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("fleet_id", sa.Integer),
        sa.Column("fleet", sa.Text),
        sa.Column("revision", sa.Integer),
        sa.Column("label", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("lapses", sa.Integer, nullable=False),
        sa.Column("due", sa.Double, nullable=False),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("started_at", moment),
        sa.Column("finished_at", moment),
        sa.Column("compute_seconds", sa.Double),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("warnings", sa.Text, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("result", sa.Text),
        sa.PrimaryKeyConstraint("number", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
        sa.UniqueConstraint("idempotency_key", name="uq_jobs_idempotency_key"),
        sa.ForeignKeyConstraint(
            ["fleet_id"], ["fleets.id"], "fk_jobs_fleet_id", ondelete="CASCADE"
        ),
    )
    op.create_index("ix_jobs_status_lane", "jobs", ["status", "lane"])
    op.create_index("ix_jobs_fleet_id_kind_number", "jobs", ["fleet_id", "kind", "number"])
    op.create_index("ix_jobs_fleet_number", "jobs", ["fleet", "number"])
    op.create_index("ix_jobs_finished_at", "jobs", ["finished_at"])
    op.create_table(
        "job_files",
        sa.Column("job_id", sa.Text),
        sa.Column("name", sa.Text),
        sa.Column("content", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("job_id", "name", name="pk_job_files"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], "fk_job_files_job_id", ondelete="CASCADE"),
    )
    op.create_table(
        "job_chunks",
        sa.Column("job_id", sa.Text),
        sa.Column("stage", sa.Text),
        sa.Column("position", sa.Integer),
        sa.Column("holder", sa.Text),
        sa.Column("due", sa.Double, nullable=False),
        sa.Column("content", sa.LargeBinary),
        sa.PrimaryKeyConstraint("job_id", "stage", "position", name="pk_job_chunks"),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], "fk_job_chunks_job_id", ondelete="CASCADE"
        ),
    )
    if op.get_bind().dialect.name == "postgresql":  # these arrive compressed
        op.execute("ALTER TABLE job_files ALTER content SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE job_chunks ALTER content SET STORAGE EXTERNAL")
    op.create_table(
        "job_totals",
        sa.Column("kind", sa.Text),
        sa.Column("status", sa.Text),
        sa.Column("cause", sa.Text),
        sa.Column("bucket", sa.Integer),
        sa.Column("jobs", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("kind", "status", "cause", "bucket", name="pk_job_totals"),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("may_write", sa.Boolean, nullable=False),
        sa.Column("fleets", sa.JSON),
        sa.Column("created_at", moment, nullable=False),
        sa.Column("revoked_at", moment),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
        sa.UniqueConstraint("digest", name="uq_api_keys_digest"),
    )
