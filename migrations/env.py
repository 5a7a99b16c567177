"""Run by `fleetcast migrate`, which supplies the connection and holds the lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
