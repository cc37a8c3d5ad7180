# The C, C++ and Fortran package, and its tests.

PREFIX ?= /usr/local
# The Cargo profile of the installed libraries, and that of the tests.
PROFILE ?= release
HOSTS_PROFILE ?= dev

TARGET_DIR := $(abspath $(or $(CARGO_TARGET_DIR),target))
built = $(TARGET_DIR)/$(if $(filter dev,$(1)),debug,$(1))
VERSION := $(shell sed -n '/^version = /{s/.*"\(.*\)"/\1/p;q}' Cargo.toml)
SERIES := $(basename $(VERSION))
SONAME := libglmstep.so.$(SERIES)
# What the static library needs beside it.
SYSTEM_LIBRARIES = $(strip $(shell pkg-config --libs openblas) -lpthread -lm -ldl)
FILL = sed -e 's|@VERSION@|$(VERSION)|' -e 's|@SERIES@|$(SERIES)|' -e 's|@SONAME@|$(SONAME)|' \
	-e 's|@SYSTEM_LIBRARIES@|$(SYSTEM_LIBRARIES)|'
ROOT = $(DESTDIR)$(PREFIX)

CBINDGEN_VERSION := 0.29.4
TOOLS := $(TARGET_DIR)/tools/cbindgen-$(CBINDGEN_VERSION)
CBINDGEN := $(TOOLS)/bin/cbindgen
HEADER = $(CBINDGEN) --quiet --config bindings/c/cbindgen.toml src/capi/mod.rs
MODULE = python3 bindings/fortran/generate.py include/glmstep.h
WITH_MPI = --locked --no-default-features --features mpi

.PHONY: libraries install header host-packages test-hosts bench-c bench-mpi

libraries: packages
	$(CARGO) rustc --locked --profile $(PROFILE) --no-default-features --lib \
		--crate-type cdylib --crate-type staticlib -- -C link-arg=-Wl,-soname,$(SONAME)

install: libraries
	install -d "$(ROOT)/include" "$(ROOT)/lib/pkgconfig" "$(ROOT)/lib/cmake/glmstep"
	install -m 644 include/glmstep.h include/glmstep.hpp include/glmstep.f90 "$(ROOT)/include"
	install -m 644 "$(call built,$(PROFILE))/libglmstep.a" "$(ROOT)/lib"
	install "$(call built,$(PROFILE))/libglmstep.so" "$(ROOT)/lib/libglmstep.so.$(VERSION)"
	ln -sf libglmstep.so.$(VERSION) "$(ROOT)/lib/$(SONAME)"
	ln -sf $(SONAME) "$(ROOT)/lib/libglmstep.so"
	$(FILL) bindings/c/package/glmstep.pc.in >"$(ROOT)/lib/pkgconfig/glmstep.pc"
	$(FILL) bindings/c/package/glmstepConfig.cmake.in >"$(ROOT)/lib/cmake/glmstep/glmstepConfig.cmake"
	$(FILL) bindings/c/package/glmstepConfigVersion.cmake.in >"$(ROOT)/lib/cmake/glmstep/glmstepConfigVersion.cmake"

$(CBINDGEN):
	$(CARGO) install cbindgen --version $(CBINDGEN_VERSION) --locked --debug --root "$(TOOLS)"

# Generates the C header from src/capi, and the Fortran module from the header.
header: $(CBINDGEN)
	$(HEADER) --output include/glmstep.h
	$(MODULE) >include/glmstep.f90

host-packages: packages
	@scripts/need-packages.sh g++ gfortran cmake valgrind python3 libopenmpi-dev openmpi-bin libclang-dev

test-hosts: host-packages $(CBINDGEN)
	$(HEADER) | diff include/glmstep.h - || { echo "The header has drifted: run make header"; exit 1; }
	$(MODULE) | diff include/glmstep.f90 - || { echo "The module has drifted: run make header"; exit 1; }
	$(CARGO) build $(WITH_MPI) --profile $(HOSTS_PROFILE) --example host --example gray_scott_mpi
	rm -rf "$(TARGET_DIR)/hosts"
	$(MAKE) install PROFILE=$(HOSTS_PROFILE) DESTDIR= PREFIX="$(TARGET_DIR)/hosts/prefix"
	bindings/c/tests/run.sh "$(TARGET_DIR)/hosts" "$(call built,$(HOSTS_PROFILE))/examples"
	$(CARGO) clippy $(WITH_MPI) --lib --example gray_scott_mpi -- -D warnings

# A step through C against one from Rust.
bench-c: packages
	$(CARGO) bench --locked --profile $(PROFILE) --no-default-features --bench c_overhead

# An explicit run on two ranks against one.
bench-mpi: host-packages
	$(CARGO) build $(WITH_MPI) --profile $(PROFILE) --example gray_scott_mpi
	scripts/speed-up.sh "$(call built,$(PROFILE))/examples/gray_scott_mpi"
