#include "semigen/adjustment/noise.h"

#include <algorithm>
#include <utility>

#include "semigen/noise/pair_noise.h"
#include "semigen/util/parallel.h"

namespace semigen::internal {

std::vector<double> Noise::Measure(const std::vector<std::vector<double>>& lengths_px,
                                   int num_threads) {
  // For a model whose groups are all too small to show their noise: that of SIFT.
  constexpr double kUsualSigmaPx = 0.4;
  // A robust fit to few errors takes most of them to zero.
  const auto shows_noise = [this](const std::vector<double>& group) {
    return static_cast<int>(group.size()) > 2 * num_fitted_;
  };
  // So many give their median to a percent.
  constexpr std::size_t kEnough = 20000;
  std::size_t count = 0;
  for (const std::vector<double>& group : lengths_px)
    count += shows_noise(group) ? group.size() : 0;
  std::vector<double> all;
  std::size_t next = 0;
  for (const std::vector<double>& group : lengths_px) {
    if (!shows_noise(group)) continue;
    for (; next < group.size(); next += count / kEnough + 1) all.push_back(group[next]);
    next -= group.size();
  }
  const double now_px = all.empty() ? kUsualSigmaPx : MeasureSigmaPx(std::move(all), dimension_);
  // A round that has not converged leaves errors that are no noise. So over the rounds of a
  // solution, the model's sigma only falls.
  sigma_px_ = std::min(sigma_px_, now_px);

  std::vector<double> sigmas_px(lengths_px.size());
  ParallelFor(num_threads, sigmas_px.size(), [&](std::size_t k) {
    const std::vector<double>& group = lengths_px[k];
    const std::size_t redundancy = shows_noise(group) ? group.size() - num_fitted_ : 0;
    const double own_px = MeasureSigmaPx(group, dimension_, num_fitted_);
    sigmas_px[k] = LeanTowards(now_px, own_px, redundancy) * sigma_px_ / now_px;
  });
  return sigmas_px;
}

}  // namespace semigen::internal
