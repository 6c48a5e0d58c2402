PYTHON ?= python3
BIN := .venv/bin
VERSION := $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' bridge/__init__.py)
CHECKSUMS := cd dist && sha256sum pixelbridge* >SHA256SUMS
PI_PACKAGE := dist/pixelbridge_$(VERSION)_arm64.deb
# Tests and benchmarks start the bridge many times; an installed one does not compile itself at each start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: long demo test browser desks deb lock release image guests arm64 cards lint bench soak fuzz mutants clean

demo: .venv/.run
	$(BIN)/pixelbridge demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -n 4 --dist worksteal -m "not long" $(ARGS)

# Wide sweeps and slow commands, which would take `test` past four minutes on two cores.
long: .venv/.dev
	$(BIN)/pytest -n 4 --dist worksteal -m long $(ARGS)

# The page in Chromium.
browser: .venv/.dev
	$(BIN)/pytest -n 2 --dist worksteal tests/browser $(ARGS)

# Other people's programs, as the desk and on the network. It needs root, and the Debian packages in .ci/run.
desks: .venv/.dev .venv/ledfx/bin/ledfx
	$(BIN)/pytest -s tests/desks $(ARGS)

# For a Pi, and for this machine. It needs Debian 12, the network, and the packages in deploy/debian/control.
ARCH ?= $(sort arm64 $(shell dpkg --print-architecture))
deb: .venv/.deb
	for arch in $(ARCH); do deploy/build-deb $$arch || exit; done

# The package's libraries, at today's newest releases.
lock: .venv/.deb
	$(BIN)/uv pip compile --quiet --upgrade pyproject.toml --python-version 3.11 --python-platform linux \
	  --generate-hashes --no-header --no-annotate --output-file deploy/libraries.lock

release: .venv/.deb
	rm -rf dist
	$(MAKE) deb ARCH="arm64 amd64"
	$(BIN)/python -m build --outdir dist .
	$(CHECKSUMS)

# A card for Raspberry Pi Imager. BASE is a Raspberry Pi OS Lite image (64-bit). It needs root.
image:
	@test -f "$(BASE)" || { echo 'error: name a Raspberry Pi OS Lite image: make image BASE=FILE.img.xz' >&2; exit 2; }
	$(MAKE) deb ARCH=arm64
	deploy/build-image "$(BASE)" $(PI_PACKAGE) dist/pixelbridge_$(VERSION).img.xz
	$(CHECKSUMS)

# The package and install.sh under a live systemd, in guests with no network. It needs root. SUITE=trixie tries Debian 13.
guests: .venv/.dev
	$(MAKE) deb ARCH=$(shell dpkg --print-architecture)
	$(BIN)/pytest -n 2 --dist worksteal tests/guests --ignore tests/guests/test_arm64.py \
	  --ignore tests/guests/test_image.py $(ARGS)

# The arm64 package in QEMU, on Debian's kernel and its spidev.
arm64: .venv/.dev
	$(MAKE) deb ARCH=arm64
	$(BIN)/pytest -s tests/guests/test_arm64.py $(ARGS)

# `make image` on a stand-in for Raspberry Pi OS, and the result booted in QEMU with no network and no login.
cards: .venv/.dev
	$(MAKE) deb ARCH=arm64
	$(BIN)/pytest -s tests/guests/test_image.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python -m benchmarks.bench $(ARGS)

soak: .venv/.run
	$(BIN)/python -m benchmarks.soak $(ARGS)

fuzz: .venv/.fuzz
	$(BIN)/python -m benchmarks.fuzz $(ARGS)

# Planted bugs, each in namespaces of its own. It needs unshare and iproute2.
mutants: .venv/.dev
	$(BIN)/python -u -m benchmarks.mutants $(ARGS)

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# In an environment of its own, since it pins other releases of our dependencies.
.venv/ledfx/bin/ledfx: | $(BIN)/pip
	$(PYTHON) -m venv .venv/ledfx
	.venv/ledfx/bin/pip install --quiet ledfx==2.2.1

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.run
