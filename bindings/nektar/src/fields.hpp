// Nektar++'s vectors: an array of variables, each an array of values that is shared when it is copied.

#pragma once

#include <LibUtilities/TimeIntegration/TimeIntegrationTypes.hpp>
#include <algorithm>
#include <cmath>

namespace glmstep::nektar {

using Values = Nektar::LibUtilities::SingleArray;
using Fields = Nektar::LibUtilities::DoubleArray;

// These take Fields, or the engine's In and Out.

template <class Like> Fields zeros_like(const Like &like) {
    Fields fields(like.size());
    for (size_t k = 0; k < like.size(); ++k) fields[k] = Values(like[k].size(), 0.0);
    return fields;
}

// `from` may be longer, as an array that a solver has put in the place of ours sometimes is.
template <class From, class To> void assign(const From &from, To &to) {
    for (size_t k = 0; k < to.size(); ++k) std::copy_n(from[k].data(), to[k].size(), to[k].data());
}

template <class From> Fields copy_of(const From &from) {
    Fields fields(from.size());
    for (size_t k = 0; k < from.size(); ++k) fields[k] = Values(from[k].size(), from[k].data());
    return fields;
}

// A new outer array of the same variables, whose entries a solver may rebind without harm.
template <class From> Fields alias_of(const From &from) {
    Fields fields(from.size());
    for (size_t k = 0; k < from.size(); ++k) fields[k] = from[k];
    return fields;
}

template <class A, class B> bool are_equal(const A &a, const B &b) {
    for (size_t k = 0; k < a.size(); ++k)
        if (!std::equal(a[k].data(), a[k].data() + a[k].size(), b[k].data())) return false;
    return true;
}

// out = weight_a a + weight_b b.
template <class A, class B> void combine(double weight_a, const A &a, double weight_b, const B &b, Fields &out) {
    for (size_t k = 0; k < out.size(); ++k) {
        const double *first = a[k].data(), *second = b[k].data();
        double *result = out[k].data();
        for (size_t i = 0, size = out[k].size(); i < size; ++i) result[i] = weight_a * first[i] + weight_b * second[i];
    }
}

// On this rank. It is infinite if a value is not a number.
template <class A> double largest_magnitude(const A &a) {
    double largest = 0;
    for (size_t k = 0; k < a.size(); ++k)
        for (const double value : a[k]) largest = std::isnan(value) ? INFINITY : std::max(largest, std::abs(value));
    return largest;
}

// On this rank.
template <class A> double sum_of_squares(const A &a) {
    double sum = 0;
    for (size_t k = 0; k < a.size(); ++k)
        for (const double value : a[k]) sum += value * value;
    return sum;
}

}  // namespace glmstep::nektar
