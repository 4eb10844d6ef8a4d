# Each target installs what it needs into a virtual environment in this folder; see docs/install.md.
# ARGS goes to the program: make demo ARGS="--duration 120", make test ARGS="-k fence".

.PHONY: demo test lint

demo:
	@scripts/with-extras fast,plot,progress,sim uav-ao demo $(ARGS)

test:
	@scripts/with-extras test scripts/on-loopback pytest $(ARGS)

lint:
	@scripts/with-extras test,lint sh -c 'ruff check && ruff format --check && mypy && lint-imports --no-cache'
