#include "words.hpp"

#include <tinyxml.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>
#include <sstream>

#include "messages.hpp"

namespace glmstep::nektar {
namespace {

struct BuiltIn {
    const char *method;
    // Null for any.
    const char *variant;
    size_t max_order;
};

// Nektar++ ignores the order of these methods, or checks it itself.
constexpr size_t ANY_ORDER = SIZE_MAX;

constexpr BuiltIn BUILT_IN[] = {
    {"AdamsBashforth", "", 4},
    {"AdamsMoulton", "", 4},
    {"BDFImplicit", "", 4},
    {"CNAB", "", ANY_ORDER},
    {"DIRK", "", 3},
    {"DIRK", "ES5", 3},
    {"DIRK", "ES6", 4},
    {"Euler", "Backward", ANY_ORDER},
    {"Euler", "Forward", ANY_ORDER},
    {"EulerExponential", nullptr, ANY_ORDER},
    {"ExplicitSDC", nullptr, ANY_ORDER},
    {"ExtrapolationMethod", nullptr, ANY_ORDER},
    {"FractionalInTime", nullptr, ANY_ORDER},
    {"IMEX", "", 4},
    {"IMEX", "DIRK", 3},
    {"IMEX", "dirk", 3},
    {"IMEX", "Gear", 2},
    {"IMEXdirk", nullptr, 3},
    {"IMEXSDC", nullptr, ANY_ORDER},
    {"ImplicitSDC", nullptr, ANY_ORDER},
    {"MCNAB", "", ANY_ORDER},
    {"NoScheme", nullptr, ANY_ORDER},
    {"RungeKutta", "", 5},
    {"RungeKutta", "SSP", 3},
};

std::string text_of(TiXmlElement &block, const char *tag) {
    const TiXmlElement *element = block.FirstChildElement(tag);
    const std::string text = element && element->GetText() ? element->GetText() : "";
    const char *space = " \t\r\n";
    const size_t first = text.find_first_not_of(space);
    return first == std::string::npos ? "" : text.substr(first, text.find_last_not_of(space) - first + 1);
}

void check_tags(TiXmlElement &block) {
    std::set<std::string> unused = {"METHOD", "VARIANT", "ORDER", "FREEPARAMETERS"};
    for (const TiXmlElement *child = block.FirstChildElement(); child; child = child->NextSiblingElement()) {
        if (!unused.erase(child->Value()))
            fail(std::string("<TIMEINTEGRATIONSCHEME> has a stray <") + child->Value() +
                 ">: it takes METHOD, VARIANT, ORDER and FREEPARAMETERS, in capitals and once each");
    }
}

size_t read_order(const std::string &text) {
    std::istringstream stream(text);
    long order = 0;
    if (!text.empty() && !(stream >> order && stream.eof() && order >= 0))
        fail("<ORDER> must be a whole number, not `" + text + "`");
    return order;
}

// A number, or a fraction of two.
double read_parameter(const std::string &word) {
    std::istringstream stream(word);
    double numerator = 0, denominator = 1;
    stream >> numerator;
    if (stream.good() && stream.peek() == '/') stream.ignore() >> denominator;
    if (stream.fail() || !stream.eof() || !std::isfinite(numerator / denominator))
        fail("`" + word + "` in <FREEPARAMETERS> is not a finite number: white space separates the numbers");
    return numerator / denominator;
}

std::string locate(const std::string &method, const std::vector<std::string> &session_files) {
    if (std::filesystem::path(method).extension() != ".toml") return method;
    for (auto file = session_files.rbegin(); file != session_files.rend(); ++file) {
        const auto beside = std::filesystem::path(*file).parent_path() / method;
        if (std::filesystem::exists(beside)) return beside.string();
    }
    return method;
}

int log_warning(void *, int, const char *message) {
    warn(message);
    return GLMSTEP_OK;
}

}  // namespace

Words Words::read(TiXmlElement &block, const std::vector<std::string> &session_files) {
    Words words;
    words.method = locate(text_of(block, "METHOD"), session_files);
    if (words.method.empty()) fail("<TIMEINTEGRATIONSCHEME> has no <METHOD>");
    words.variant = text_of(block, "VARIANT");
    words.order = read_order(text_of(block, "ORDER"));
    std::istringstream parameters(text_of(block, "FREEPARAMETERS"));
    for (std::string word; parameters >> word;) {
        words.free_parameters.push_back(read_parameter(word));
        words.has_fraction |= word.find('/') != std::string::npos;
    }
    // Nektar++ skips a stray tag. For a scheme of ours, the missing word would fall back on a default.
    if (!words.is_built_in()) check_tags(block);
    return words;
}

Words Words::split(const std::string &name) {
    Words words;
    std::istringstream stream(name);
    std::string order;
    std::getline(stream, words.method, ':');
    std::getline(stream, words.variant, ':');
    std::getline(stream, order, ':');
    words.order = read_order(order);
    for (std::string word; std::getline(stream, word, ',');) words.free_parameters.push_back(read_parameter(word));
    return words;
}

bool Words::is_built_in() const {
    const auto matches = [this](const BuiltIn &known) {
        return method == known.method && (!known.variant || variant == known.variant) && order <= known.max_order;
    };
    const bool has_order = order > 0 || method == "NoScheme";
    return has_order && !has_fraction && std::any_of(std::begin(BUILT_IN), std::end(BUILT_IN), matches);
}

Integrator Words::engine() const {
    Integrator engine;
    engine.call(glmstep_set_log, log_warning, nullptr);
    const bool may_be_whole_name = variant.empty() && free_parameters.empty();
    if (may_be_whole_name && order == 0) {
        engine.call(glmstep_set_scheme, method.c_str());
        return engine;
    }
    // Nektar++'s habit may have put an order beside a name such as RadauIIA(3).
    if (may_be_whole_name && glmstep_set_scheme(engine.handle(), method.c_str()) == GLMSTEP_OK &&
        engine.order() == order)
        return engine;
    // Nektar++ ignores the order of three methods, and has a second name for its IMEX pairs.
    const bool has_one_order = method == "Euler" || method == "CNAB" || method == "MCNAB";
    const bool is_pair = method == "IMEXdirk";
    engine.call(glmstep_set_scheme_words, is_pair ? "IMEX" : method.c_str(), is_pair ? "dirk" : variant.c_str(),
                has_one_order ? 0 : order, free_parameters.size(), free_parameters.data());
    return engine;
}

std::string Words::text() const {
    std::ostringstream name;
    name << method;
    if (!variant.empty() || order > 0) name << ':' << variant;
    if (order > 0) name << ':' << order;
    for (size_t k = 0; k < free_parameters.size(); ++k) name << (k == 0 ? ':' : ',') << free_parameters[k];
    return name.str();
}

std::vector<std::string> built_in_methods() {
    std::vector<std::string> methods;
    for (const BuiltIn &known : BUILT_IN) methods.push_back(known.method);
    return methods;
}

}  // namespace glmstep::nektar
