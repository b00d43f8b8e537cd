#include "semigen/adjustment/intrinsics.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "semigen/adjustment/solving.h"
#include "semigen/util/statistics.h"

namespace semigen::internal {
namespace {

struct Decision {
  bool is_clear = true;     // Whether the covariance alone has decided.
  double largest_pull = 0;  // On an unknown that was held in doubt, in its standard deviations.
};

// As well as a calibration does. A principal point is free only because the user has asked for it,
// and there it is enough that the evidence says as much as the prior.
bool IsKnownWell(const Lens::Unknown& unknown, double sigma) {
  if (unknown.kind == Lens::Kind::kPrincipalPoint) return sigma <= unknown.sigma / M_SQRT2;
  return sigma <= std::min(kCalibrated, unknown.sigma / 4);
}

// An intrinsic is refined if the evidence knows it well, or rules out
// where it started. Holding one may determine another, so the least certain goes first.
Decision HoldInLens(Eigen::VectorXd mean, Eigen::MatrixXd covariance, bool is_guess, Lens* lens) {
  const auto hold = [&](int j, double value) {
    lens->unknowns[j].held_at = value;
    const Eigen::VectorXd gain = covariance.col(j) / covariance(j, j);
    mean += gain * (value - mean[j]);
    covariance -= gain * covariance.row(j).eval();
  };
  for (int j = 0; j < mean.size(); ++j) {
    const Lens::Unknown& unknown = lens->unknowns[j];
    if (!lens->MayRefine(unknown) || unknown.held_at)
      hold(j, unknown.held_at.value_or(lens->values[j]));
  }
  Decision decision;
  while (true) {
    int worst = -1;
    double vaguest = 0;
    for (int j = 0; j < mean.size(); ++j) {
      const Lens::Unknown& unknown = lens->unknowns[j];
      const double sigma = std::sqrt(covariance(j, j));
      if (unknown.held_at || IsKnownWell(unknown, sigma)) continue;
      decision.is_clear = false;
      if (unknown.kind == Lens::Kind::kFocal && is_guess) continue;
      if (std::abs(mean[j]) > 3 * sigma || !(sigma > vaguest)) continue;
      worst = j;
      vaguest = sigma;
    }
    if (worst < 0) return decision;
    decision.largest_pull = std::max(decision.largest_pull, std::abs(mean[worst]) / vaguest);
    hold(worst, 0);
  }
}

CameraStatus StatusOf(const Lens& own, const Eigen::MatrixXd& covariance) {
  const Params params = own.ParamsAt(own.values);
  const auto size = static_cast<int>(params.size());
  Eigen::MatrixXd by_unknown(size, own.values.size());
  for (int j = 0; j < own.values.size(); ++j) {
    const Params moved =
        own.ParamsAt(own.values + 1e-6 * Eigen::VectorXd::Unit(own.values.size(), j));
    for (int i = 0; i < size; ++i) by_unknown(i, j) = (moved[i] - params[i]) / 1e-6;
  }
  const Eigen::VectorXd sigmas =
      (by_unknown * covariance * by_unknown.transpose()).diagonal().cwiseSqrt();
  return {{sigmas.begin(), sigmas.end()},
          std::sqrt(covariance(0, 0)),
          own.unknowns[0].held_at == own.values[0]};
}

// Without turns, any focal length fits. With only slight ones, as on a straight drive, errors of
// the lens below a pixel move it by tens of percent, however many the matches.
bool HasTurns(const Network& network, const EstimatorOptions& options) {
  Eigen::Vector3d axis = Eigen::Vector3d::Zero();
  for (const Network::Image& image : network.images) axis += image.world_from_cam.col(2);
  return axis.norm() < static_cast<double>(network.images.size()) *
                           std::cos(options.max_rotation_sigma_deg * kRadPerDeg);
}

}  // namespace

Intrinsics::Intrinsics(const PairSource& source, const AdjustmentRequest& request, double size,
                       Network* network)
    : request_(request) {
  const bool has_turns = HasTurns(*network, source.options);
  for (const Lens& lens : network->lenses) {
    const auto earlier = request.earlier.find(lens.camera.id);
    if (earlier == request.earlier.end()) continue;
    const CameraStatus& known = earlier->second;
    if (known.decisive_covariance.rows() == lens.values.size() && known.is_loose != has_turns)
      evidence_.push_back({known.decisive_covariance, has_turns ? INFINITY : 0});
  }
  if (evidence_.size() < network->lenses.size()) evidence_ = Measure(source, size, network);
  // A focal length that is far too long hides the relief. So a close case is also seen from its
  // optimum.
  const auto is_close = [](const Evidence& one) { return one.IsLoose() && 3 * one.relief > 1; };
  if (std::any_of(evidence_.begin(), evidence_.end(), is_close)) {
    Network trial = *network;
    SolveNetwork(source, {kFocusSigma, /*is_draft=*/true}, &trial);
    const std::vector<Evidence> there = Measure(source, size, &trial);
    for (std::size_t k = 0; k < there.size(); ++k) {
      if (is_close(evidence_[k])) evidence_[k].relief *= there[k].relief;
    }
  }
  for (std::size_t k = 0; k < evidence_.size(); ++k) {
    Lens& lens = network->lenses[k];
    const bool stays = request.guessed.count(lens.camera.id) > 0 || !lens.camera.FocalIsFree();
    if (evidence_[k].IsLoose()) lens.unknowns[0].held_at = stays ? lens.values[0] : 0;
  }
}

std::vector<Intrinsics::Evidence> Intrinsics::Measure(const PairSource& source, double size,
                                                      Network* network) const {
  const NormalEquations equations(*network, Linearize(source, {kFocusSigma}, network), size);
  std::vector<Evidence> found(network->lenses.size());
  const bool has_turns = HasTurns(*network, source.options);
  for (int k = 0; k < static_cast<int>(found.size()); ++k)
    found[k] = {equations.OfLens(k), has_turns ? equations.FocalRelief(k) : 0};
  return found;
}

void Intrinsics::Update(const NormalEquations& equations) {
  for (int k = 0; k < static_cast<int>(evidence_.size()); ++k)
    evidence_[k].covariance = equations.OfLens(k);
}

bool Intrinsics::HoldUndetermined(const std::vector<Eigen::VectorXd>& optima,
                                  std::vector<Lens>* lenses) {
  bool is_decided = true;
  for (std::size_t k = 0; k < lenses->size(); ++k) {
    Lens& lens = (*lenses)[k];
    evidence_[k].is_decisive = HoldInLens(optima[k], evidence_[k].covariance,
                                          request_.guessed.count(lens.camera.id) > 0, &lens)
                                   .is_clear;
    is_decided &= evidence_[k].is_decisive;
  }
  return is_decided;
}

bool Intrinsics::WouldStay(const NormalEquations& equations, std::vector<Lens> undecided) {
  Update(equations);
  const std::vector<Eigen::VectorXd> optima = equations.OptimaOfLenses();
  const auto is_held_alike = [](const Lens::Unknown& a, const Lens::Unknown& b) {
    return a.held_at == b.held_at;
  };
  for (std::size_t k = 0; k < undecided.size(); ++k) {
    Lens& lens = undecided[k];
    const bool is_guess = request_.guessed.count(lens.camera.id) > 0;
    if (HoldInLens(optima[k], evidence_[k].covariance, is_guess, &lens).largest_pull > 1 ||
        !std::equal(lens.unknowns.begin(), lens.unknowns.end(),
                    equations.network().lenses[k].unknowns.begin(), is_held_alike)) {
      return false;
    }
  }
  return true;
}

std::map<CameraId, CameraStatus> Intrinsics::Describe(const std::vector<Lens>& lenses) const {
  std::map<CameraId, CameraStatus> cameras;
  for (std::size_t k = 0; k < lenses.size(); ++k) {
    Eigen::MatrixXd covariance = evidence_[k].covariance;
    if (evidence_[k].IsLoose()) covariance(0, 0) = Square(lenses[k].unknowns[0].sigma);
    CameraStatus& status = cameras[lenses[k].camera.id] = StatusOf(lenses[k], covariance);
    status.is_loose = evidence_[k].IsLoose();
    if (lenses[k].camera.focal_indices.size() == 2)
      status.aspect_sigma = std::sqrt(covariance(1, 1));
    if (evidence_[k].is_decisive) status.decisive_covariance = evidence_[k].covariance;
  }
  return cameras;
}

}  // namespace semigen::internal
