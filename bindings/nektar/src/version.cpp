// Refuses another version of Nektar++ than the one that the plug-in was built for, whose classes would be laid out
// differently.

#include <link.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace {

int check_library(dl_phdr_info *library, size_t, void *) {
    const char *slash = std::strrchr(library->dlpi_name, '/');
    const char *name = slash ? slash + 1 : library->dlpi_name;
    const char *suffix = std::strstr(name, ".so.");
    if (std::strstr(name, "libLibUtilities") != name || !suffix) return 0;
    const char *version = suffix + std::strlen(".so.");
    if (std::strcmp(version, GLMSTEP_NEKTAR_VERSION) == 0) return 0;
    std::fprintf(stderr, "glmstep: the plug-in was built for Nektar++ %s, and this program is of Nektar++ %s\n",
                 GLMSTEP_NEKTAR_VERSION, version);
    // Two versions are loaded now, and their destructors would free the same objects.
    std::_Exit(EXIT_FAILURE);
}

// 101 is the first priority that a program may use, so this runs before the plug-in constructs any object of Nektar++.
__attribute__((constructor(101))) void check_version() { dl_iterate_phdr(check_library, nullptr); }

}  // namespace
