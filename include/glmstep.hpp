// glmstep.h for C++17: ownership, lambdas and exceptions.
//
// A callback returns nothing, or a status as in C. It may throw: glmstep::Retry asks for a smaller step, and any
// other exception ends the integration and is thrown again from the call that was running. What has no method here
// is reached through Integrator::call.

#ifndef GLMSTEP_HPP
#define GLMSTEP_HPP

#include <exception>
#include <memory>
#include <stdexcept>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "glmstep.h"

namespace glmstep {

// A status below zero, with its message.
struct Error : std::runtime_error {
    Error(int code, const char *message) : std::runtime_error(message), status(code) {}
    int status;
};

// Thrown by an operator to ask for a smaller step.
struct Retry {};

// Values that belong to someone else.
template <class T> class Span {
public:
    Span(T *data, size_t size) : data_(data), size_(size) {}
    T &operator[](size_t i) const { return data_[i]; }
    T *data() const { return data_; }
    size_t size() const { return size_; }
    T *begin() const { return data_; }
    T *end() const { return data_ + size_; }

private:
    T *data_;
    size_t size_;
};

// The variables of a vector: y[k][i] is value i of variable k.
template <class T> class Variables {
public:
    Variables(T *const *data, const std::vector<size_t> &lengths)
        : data_(data), lengths_(lengths.data()), size_(lengths.size()) {}
    Span<T> operator[](size_t k) const { return {data_[k], lengths_[k]}; }
    T *const *data() const { return data_; }
    size_t size() const { return size_; }

private:
    T *const *data_;
    const size_t *lengths_;
    size_t size_;
};

using In = Variables<const double>;
using Out = Variables<double>;

// The matrix that a Jacobian callback fills.
struct Matrix {
    void add(size_t row, size_t column, double value) const { glmstep_matrix_add(raw, row, column, value); }
    glmstep_matrix *raw;
};

// What an entry of the history is: see glmstep_history_entry.
struct HistoryEntry {
    int kind;
    size_t lag;
    double time;
};

// See glmstep_scheme_stability_limits.
struct StabilityLimits {
    double real;
    double imaginary;
};

// Owns a handle, and copies of its callbacks. It can be moved but not copied.
class Integrator {
public:
    Integrator() : own_(std::make_unique<Own>()) {}
    explicit Integrator(const std::string &scheme) : Integrator() { call(glmstep_set_scheme, scheme.c_str()); }

    // Calls a function of glmstep.h on this handle: any but glmstep_start and glmstep_destroy, which are this class's
    // own. Throws on an error, and returns any other status.
    template <class... P, class... A> int call(int (*function)(glmstep_handle, P...), A &&...arguments) const {
        const int status = function(handle(), std::forward<A>(arguments)...);
        if (own_ && own_->thrown && !own_->in_callback) std::rethrow_exception(std::exchange(own_->thrown, nullptr));
        if (status < 0) throw Error(status, glmstep_message(handle()));
        return status;
    }

    glmstep_handle handle() const { return own_ ? own_->handle : nullptr; }

    // Gives a callable to any setter that takes (function, context). It gets the C callback's arguments, less the
    // context and the lengths, with each vector as In or Out and a matrix as Matrix.
    template <class C, class F> Integrator &set(int (*setter)(glmstep_handle, C, void *), F callable) {
        call(setter, &Bridge<C, 0, F>::enter, keep(std::move(callable)));
        return *this;
    }

    // f(t, In y, Out out)
    template <class F> Integrator &explicit_term(F f) { return set(glmstep_set_explicit, std::move(f)); }
    // f(t, In y, Out out)
    template <class F> Integrator &implicit_term(F f) { return set(glmstep_set_implicit, std::move(f)); }
    // f(t, lambda, In rhs, Out y)
    template <class F> Integrator &implicit_solve(F f) { return set(glmstep_set_implicit_solve, std::move(f)); }
    // f(t, Out y)
    template <class F> Integrator &projection(F f) { return set(glmstep_set_projection, std::move(f)); }
    // f(t, In y)
    template <class F> Integrator &monitor(F f) { return set(glmstep_set_monitor, std::move(f)); }
    // f(level, const char *message)
    template <class F> Integrator &log(F f) { return set(glmstep_set_log, std::move(f)); }
    // f(count, double *values)
    template <class F> Integrator &all_reduce(F f) { return set(glmstep_set_all_reduce, std::move(f)); }

    // values(t, count, double *out)
    template <class F>
    Integrator &lifting(const std::vector<size_t> &unknowns, F values, int imposition = GLMSTEP_IMPOSE_VALUES) {
        call(glmstep_set_lifting, unknowns.size(), unknowns.data(), &Bridge<glmstep_dirichlet_fn, 0, F>::enter,
             nullptr, imposition, keep(std::move(values)));
        return *this;
    }

    // The same with the data's derivative.
    template <class F, class G> Integrator &lifting(const std::vector<size_t> &unknowns, F values, G slopes, int imposition) {
        call(glmstep_set_lifting, unknowns.size(), unknowns.data(), &Bridge<glmstep_dirichlet_fn, 0, F, G>::enter,
             &Bridge<glmstep_dirichlet_fn, 1, F, G>::enter, imposition, keep(std::move(values), std::move(slopes)));
        return *this;
    }

    // indicators(t, In y, double *out) and handler(index, t, Out y)
    template <class F, class G> Integrator &events(const std::vector<int> &directions, F indicators, G handler) {
        call(glmstep_set_events, directions.size(), directions.data(), &Bridge<glmstep_measure_fn, 0, F, G>::enter,
             &Bridge<glmstep_event_fn, 1, F, G>::enter, keep(std::move(indicators), std::move(handler)));
        return *this;
    }

    // f(t, In y)
    template <class F> Integrator &outputs(const std::vector<double> &times, F f) {
        call(glmstep_set_outputs, times.size(), times.data(), &Bridge<glmstep_monitor_fn, 0, F>::enter,
             keep(std::move(f)));
        return *this;
    }

    Integrator &tolerances(double relative, double absolute) {
        call(glmstep_set_tolerances, relative, absolute);
        return *this;
    }

    // For a host that factors a matrix for each lambda: error control keeps to steps that differ by powers of `ratio`.
    Integrator &step_ladder(double ratio = 2) {
        call(glmstep_set_step_ladder, ratio);
        return *this;
    }

    // `flags` is a sum of GLMSTEP_PROJECT_*.
    Integrator &project(int flags) {
        call(glmstep_set_projected, flags);
        return *this;
    }

    Integrator &eager_explicit() {
        call(glmstep_use_eager_explicit);
        return *this;
    }

    // The scheme's properties. The family is a GLMSTEP_FAMILY_*.
    std::string name() const { return ask(glmstep_scheme_name); }
    size_t order() const { return ask(glmstep_scheme_order); }
    int family() const { return ask(glmstep_scheme_family); }
    size_t phases() const { return ask(glmstep_scheme_phases); }
    size_t stages() const { return ask(glmstep_scheme_stages); }
    double stiff_gain() const { return ask(glmstep_scheme_stiff_gain); }
    StabilityLimits stability_limits() const {
        StabilityLimits limits{};
        call(glmstep_scheme_stability_limits, &limits.real, &limits.imaginary);
        return limits;
    }

    // `state` is a list of variables, each with data() and size(): a vector of vectors, or Nektar++'s Array of Arrays.
    template <class State = std::vector<std::vector<double>>> void start(double t, const State &state) {
        const auto [lengths, values] = pointers<const double>(state);
        call(glmstep_reset);
        own_->lengths = lengths;
        own_->view.resize(lengths.size());
        call(glmstep_start, t, lengths.size(), lengths.data(), values.data());
    }

    void step(double dt) { call(glmstep_step, dt); }
    void check() { call(glmstep_check); }
    // False if a callback stopped it.
    bool integrate(double end) { return call(glmstep_integrate, end) == GLMSTEP_OK; }

    double time() const {
        double t = 0;
        call(glmstep_time, &t);
        return t;
    }

    // A view, which holds until the solution next changes.
    In state() const {
        time();  // Throws if there is no solution.
        call(glmstep_view_state, own_->view.size(), own_->view.data());
        return {own_->view.data(), own_->lengths};
    }

    size_t phase() const { return ask(glmstep_phase); }

    // The vectors that the next step starts from, the state first.
    std::vector<HistoryEntry> history() const {
        std::vector<HistoryEntry> entries(ask(glmstep_history_count));
        for (size_t k = 0; k < entries.size(); ++k)
            call(glmstep_history_entry, k, &entries[k].kind, &entries[k].lag, &entries[k].time);
        return entries;
    }

    // Copies an entry into a list of variables.
    template <class State> void get_history(size_t entry, State &out) const {
        const auto [lengths, values] = pointers<double>(out);
        call(glmstep_get_history, entry, lengths.size(), lengths.data(), values.data());
    }

    // Overwrites an entry, with no restart.
    template <class State = std::vector<std::vector<double>>> void set_history(size_t entry, const State &vector) {
        const auto [lengths, values] = pointers<const double>(vector);
        call(glmstep_set_history, entry, lengths.size(), lengths.data(), values.data());
    }

    // Replaces the state, and restarts.
    template <class State = std::vector<std::vector<double>>> void set_state(const State &state) {
        const auto [lengths, values] = pointers<const double>(state);
        call(glmstep_set_state, lengths.size(), lengths.data(), values.data());
    }

    uint64_t statistic(const std::string &name) const {
        uint64_t count = 0;
        call(glmstep_statistic, name.c_str(), &count);
        return count;
    }

    void checkpoint(const std::string &path, const std::string &attachment = "") const {
        call(glmstep_checkpoint, path.c_str(), attachment.size(), attachment.data());
    }

    // Returns the attachment.
    std::string restore(const std::string &path) {
        size_t size = 0;
        const void *bytes = nullptr;
        call(glmstep_restore, path.c_str());
        call(glmstep_attachment, &size, &bytes);
        return {static_cast<const char *>(bytes), size};
    }

private:
    // The one result of a function of glmstep.h.
    template <class T> T ask(int (*function)(glmstep_handle, T *)) const {
        T result{};
        call(function, &result);
        return result;
    }

    // The lengths of a list of variables, and a pointer to each.
    template <class T, class State> static std::pair<std::vector<size_t>, std::vector<T *>> pointers(State &state) {
        std::pair<std::vector<size_t>, std::vector<T *>> lists;
        for (size_t k = 0; k < state.size(); ++k) {
            lists.first.push_back(state[k].size());
            lists.second.push_back(state[k].data());
        }
        return lists;
    }

    // On the heap, so that the callbacks' contexts survive a move.
    struct Own {
        ~Own() { glmstep_destroy(handle); }
        glmstep_handle handle = glmstep_create();
        std::vector<size_t> lengths;
        std::vector<const double *> view;
        std::vector<std::shared_ptr<void>> contexts;
        std::exception_ptr thrown;
        bool in_callback = false;

        // What a callable gets for each argument of a C callback.
        template <class T> std::tuple<T> convert(T value) const { return {value}; }
        std::tuple<> convert(const size_t *) const { return {}; }
        std::tuple<In> convert(const double *const *y) const { return In(y, lengths); }
        std::tuple<Out> convert(double *const *y) const { return Out(y, lengths); }
        std::tuple<Matrix> convert(glmstep_matrix *matrix) const { return Matrix{matrix}; }
    };

    template <class... F> struct Context {
        Own *own;
        std::tuple<F...> callables;
    };

    template <class... F> void *keep(F... callables) {
        if (!own_) return nullptr;
        auto context = std::make_shared<Context<F...>>(Context<F...>{own_.get(), {std::move(callables)...}});
        return own_->contexts.emplace_back(std::move(context)).get();
    }

    // A C callback of the type C that runs callable I of its context.
    template <class C, size_t I, class... F> struct Bridge;
    template <class... A, size_t I, class... F> struct Bridge<int (*)(void *, A...), I, F...> {
        static int enter(void *pointer, A... arguments) noexcept {
            auto &context = *static_cast<Context<F...> *>(pointer);
            Own &own = *context.own;
            auto run = [&] { return std::apply(std::get<I>(context.callables), std::tuple_cat(own.convert(arguments)...)); };
            using Result = decltype(run());
            static_assert(std::is_void_v<Result> || std::is_same_v<Result, int>, "a callback returns void or int");
            int status = GLMSTEP_OK;
            own.in_callback = true;
            try {
                if constexpr (std::is_void_v<Result>) run();
                else status = run();
            } catch (const Retry &) {
                status = GLMSTEP_RETRY;
            } catch (...) {
                if (!own.thrown) own.thrown = std::current_exception();
                status = GLMSTEP_FAILED;
            }
            own.in_callback = false;
            return status;
        }
    };

    std::unique_ptr<Own> own_;
};

}  // namespace glmstep

#endif  // GLMSTEP_HPP
