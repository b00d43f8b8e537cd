// Small robust statistics. Internal.

#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace semigen::internal {

inline constexpr double kRadPerDeg = 3.14159265358979323846 / 180;

// A Gaussian's standard deviation over its median absolute deviation.
inline constexpr double kSigmaPerMad = 1.4826;

inline double Square(double x) { return x * x; }

// The upper median, or 0 of nothing.
template <typename T>
T Median(std::vector<T> values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// The value that chi-square stays below with this probability. It is too slow for an inner loop.
double ChiSquareQuantile(double probability, int degrees_of_freedom);
// The same where the variance is an estimate, with `of_variance` degrees of freedom.
double ChiSquareQuantile(double probability, int degrees_of_freedom, int of_variance);

// Chernoff's bound on the log of the probability of `hits` or more in `trials`, each of which
// hits with probability `chance`.
inline double LogChance(int hits, int trials, double chance) {
  if (hits <= chance * trials) return 0;
  if (hits >= trials) return trials * std::log(chance);
  const double rate = static_cast<double>(hits) / trials;
  return hits * std::log(chance / rate) + (trials - hits) * std::log((1 - chance) / (1 - rate));
}

}  // namespace semigen::internal
