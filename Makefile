CARGO ?= cargo

.PHONY: demo test test-nektar reliability packages nektar-packages

# Runs a 2D advection-diffusion case, and draws the result.
demo: packages
	mkdir -p target
	$(CARGO) run --locked --bin glmstep -- run xml-examples/pde/advection-diffusion-2d.xml --plot target/demo.svg
	@echo "The final field is drawn in target/demo.svg"

test: packages
	$(CARGO) test --locked

# Runs Nektar++'s ADRSolver and the command on the same files, and the plug-in in its solvers. See docs/nektar.md.
test-nektar: packages nektar-packages test-plugin
	NEKTAR="$(abspath $(NEKTAR))" $(CARGO) test --locked --test nektar -- --include-ignored

# Sweeps the catalogue over generated problems with known solutions. See docs/reliability.md.
RUNS ?= 101000
reliability: packages
	OPENBLAS_NUM_THREADS=1 $(CARGO) run --locked --release --example reliability -- --runs $(RUNS)

# What the build needs beside Rust: OpenBLAS, the tool that finds it, and a C compiler to link with.
packages:
	@scripts/need-packages.sh libopenblas-dev pkg-config gcc libc6-dev

# Nektar++, for the targets that run it or link with it. NEKTAR may name an installation of your own.
NEKTAR ?= $(or $(CARGO_TARGET_DIR),target)/tools/nektar-5.9.0
nektar-packages:
	@scripts/need-nektar.sh "$(abspath $(NEKTAR))"

-include bindings/bindings.mk
-include bindings/nektar/nektar.mk
-include benches/peers/peers.mk
