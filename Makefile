PYTHON ?= python3
TOX := .venv/tox/bin/tox

.PHONY: demo test test-servers test-thorough test-browser bench clean

demo: .venv/demo/bin/python
	@$< -m pip install --quiet .
	@.venv/demo/bin/hookdrill demo

test: $(TOX)
	$(TOX)

test-servers: $(TOX)
	$(TOX) -e servers

test-thorough: $(TOX)
	$(TOX) -e thorough

test-browser: $(TOX)
	$(TOX) -e browser

bench: .venv/bench/bin/python
	@$< -m pip install --quiet '.[postgresql]'
	@$< benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv .tox build *.egg-info

$(TOX): | .venv/tox/bin/python
	.venv/tox/bin/python -m pip install --quiet 'tox>=4.22'

.venv/%/bin/python:
	$(PYTHON) -m venv .venv/$*
