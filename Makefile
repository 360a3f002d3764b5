PYTHON ?= python3
# Packages are compiled when first imported, which few of their modules ever are.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test kills lint benchmark

demo: .venv-demo/installed
	.venv-demo/bin/rangekit demo

# Workers whose BLAS threads spin against each other are slower than one. Many tests only wait, so
# two cores take three workers.
test: .venv-test/installed
	OMP_NUM_THREADS=1 .venv-test/bin/pytest -n 3 --dist worksteal

kills: .venv-test/installed
	RANGEKIT_ALL_KILLS=1 .venv-test/bin/pytest -s -o faulthandler_timeout=0 tests/procedures/test_kills.py

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/pyright --pythonpath .venv-test/bin/python

benchmark: .venv-benchmark/installed
	.venv-benchmark/bin/python benchmarks/transform_speed.py
	.venv-benchmark/bin/python benchmarks/transform_memory.py
	.venv-benchmark/bin/python benchmarks/accuracy.py
	.venv-benchmark/bin/python benchmarks/method_accuracy.py
	.venv-benchmark/bin/python benchmarks/translated_speed.py
	.venv-benchmark/bin/python benchmarks/method_costs.py
	.venv-benchmark/bin/python benchmarks/sequencer_cost.py
	.venv-benchmark/bin/python benchmarks/range_time.py
	.venv-benchmark/bin/python benchmarks/interference_accuracy.py
	.venv-benchmark/bin/python benchmarks/interference_speed.py
	.venv-benchmark/bin/python benchmarks/live_page.py
	.venv-benchmark/bin/python benchmarks/pattern_delay.py
	.venv-benchmark/bin/python benchmarks/large_run.py
	.venv-benchmark/bin/python benchmarks/start_up.py

EXTRAS_test = [test,lint]
EXTRAS_benchmark = [benchmark]

.venv-%/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile -c constraints.txt -e ".$(EXTRAS_$*)"
	touch $@
