PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test lint bench samples reference

demo: $(VENV)/.plot
	@mkdir -p out
	$(BIN)/conjscreen fleet sample_data/fleet/ours --against sample_data/fleet/others --hbr 10 --now 2026-03-14 -o out/fleet.html
	$(BIN)/conjscreen fleet sample_data/fleet/catalogue.tle --ours 90021 --now 2026-03-14T02:00 -o out/catalogue.html
	$(BIN)/conjscreen cdm sample_data/cdm -o out/report.parquet -o out/report.csv -o out/report.html
	$(BIN)/conjscreen show sample_data/cdm/curved.cdm --plot out/curved.png
	$(BIN)/conjscreen eph sample_data/eph/leo_primary.oem.gz sample_data/eph/leo_secondary.oem.gz --hbr 10 --plot out/leo.png
	$(BIN)/conjscreen eph sample_data/eph/geo_primary.oem.gz sample_data/eph/geo_secondary.oem.gz --hbr 20 --plot out/geo.png
	$(BIN)/conjscreen events out/report.parquet --now 2026-03-14T03:00 -o out/events.html -q
	$(BIN)/conjscreen avoid --ephemeris sample_data/fleet/ours --against sample_data/fleet/others --hbr 10 --now 2026-03-14T02:00 \
		-o out/burns.html --plot out/burns.png --write-plan out/plan
	@echo "Open out/fleet.html, out/report.html and out/burns.html in a browser. The burn's plan is in out/plan."

quick: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

# The tests start many processes, and each would compile the package again where Python is told to keep no bytecode.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q conjscreen
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

samples: $(VENV)/.plot
	$(BIN)/python -m simulator.samples sample_data

reference: $(VENV)/.plot
	$(BIN)/conjscreen explain --markdown > docs/columns.md
	$(BIN)/conjscreen explain --glossary > docs/glossary.md
	$(BIN)/conjscreen explain --python > docs/api.md
	rm -rf out/week && mkdir -p out && cp -r sample_data/week out/week
	sed -n 's/^\$$ //p' docs/tutorial.md | (cd out/week && PATH="$(abspath $(BIN)):$$PATH" sh > /dev/null 2>&1)
	cp out/week/*.png docs/pictures

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.plot $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
