# The plug-in for Nektar++. See docs/nektar-plugin.md.

PLUGIN_DIR := $(TARGET_DIR)/nektar
# The tests build their own, so that an unoptimised one is never installed.
TESTED_PLUGIN_DIR := $(TARGET_DIR)/nektar-tests

.PHONY: nektar install-nektar test-plugin bench-nektar

nektar: libraries nektar-packages
	@scripts/need-packages.sh g++ cmake
	cmake -S bindings/nektar -B "$(PLUGIN_DIR)" --log-level=WARNING -DNEKTAR="$(abspath $(NEKTAR))" \
		-DGLMSTEP_ARCHIVE="$(call built,$(PROFILE))/libglmstep.a" -DGLMSTEP_LIBS="$(SYSTEM_LIBRARIES)"
	cmake --build "$(PLUGIN_DIR)" --parallel "$$(nproc)"

# The C package includes the plug-in if NEKTAR is given, or if `make nektar` has built one.
ifneq ($(origin NEKTAR),file)
install-nektar: nektar
endif
ifneq ($(filter-out file,$(origin NEKTAR))$(wildcard $(PLUGIN_DIR)/libglmstep-nektar.so),)
install: install-nektar
endif

install-nektar:
	install -d "$(ROOT)/bin" "$(ROOT)/lib"
	install "$(PLUGIN_DIR)/libglmstep-nektar.so" "$(ROOT)/lib"
	install "$(PLUGIN_DIR)/glmstep-nektar" "$(ROOT)/bin"

test-plugin: nektar-packages
	$(MAKE) install-nektar NEKTAR="$(NEKTAR)" PROFILE=$(HOSTS_PROFILE) PLUGIN_DIR="$(TESTED_PLUGIN_DIR)" \
		DESTDIR= PREFIX="$(TESTED_PLUGIN_DIR)/prefix"
	NEKTAR="$(abspath $(NEKTAR))" LAUNCHER="$(TESTED_PLUGIN_DIR)/prefix/bin/glmstep-nektar" \
		$(CARGO) test --locked --test plugin -- --include-ignored

# The time to a given error, against Nektar++'s own schemes. The benchmark itself only starts the solvers.
bench-nektar: nektar
	NEKTAR="$(abspath $(NEKTAR))" LAUNCHER="$(PLUGIN_DIR)/glmstep-nektar" \
		$(CARGO) bench --locked --profile dev --bench nektar -- $(CASES)
