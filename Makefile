PYTHON ?= python3
TOX := .venv/tox/bin/tox

.PHONY: demo test test-servers test-apps test-thorough test-browser bench clean

demo: .venv/demo/bin/python
	@$< -m pip install --quiet .
	@.venv/demo/bin/hookdrill demo

test: $(TOX)
	$(TOX)

test-servers: $(TOX)
	$(TOX) -e servers

test-apps: $(TOX)
	$(TOX) -e apps

test-thorough: $(TOX)
	$(TOX) -e thorough

test-browser: $(TOX)
	$(TOX) -e browser

bench: .venv/bench/bin/python
	@$< -m pip install --quiet '.[postgresql]'
	@$< benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv .tox build *.egg-info tests/apps/*/.venv tests/apps/*/node_modules

$(TOX): | .venv/tox/bin/python
	.venv/tox/bin/python -m pip install --quiet 'tox>=4.22'

.venv/%/bin/python:
	$(PYTHON) -m venv .venv/$*
