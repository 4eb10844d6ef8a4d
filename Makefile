# Each target installs what it needs into a virtual environment in this folder; see docs/install.md.
# ARGS goes to the program: make demo ARGS="--duration 120", make test ARGS="-k fence".

.PHONY: demo test test-all lint

# One worker for each core. The kernels are compiled first, or each worker would compile them.
PYTEST = scripts/with-extras test sh -c 'uav-ao compile && exec scripts/on-loopback pytest "$$@"' \
	pytest --numprocesses=logical --maxprocesses=8

demo:
	@scripts/with-extras fast,plot,progress,sim uav-ao demo $(ARGS)

test:
	@$(PYTEST) --dist=worksteal -m "not slow" $(ARGS)

# Handed out one at a time and in order, so that the tests which run alone do come last.
test-all:
	@$(PYTEST) --maxschedchunk=1 $(ARGS)

lint:
	@scripts/with-extras test,lint sh -c 'ruff check && ruff format --check && mypy && lint-imports --no-cache'
