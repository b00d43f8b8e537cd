#include "semigen/quality/score_test.h"

#include <algorithm>
#include <utility>

#include "semigen/adjustment/prior_residuals.h"
#include "semigen/adjustment/solving.h"
#include "semigen/optim/linear_model.h"
#include "semigen/quality/bounds.h"
#include "semigen/view_graph/camera_models.h"

namespace semigen::internal {
namespace {

using Kind = Lens::Kind;
using Candidates = std::set<Candidate>;

// The prior on a candidate's unknown, which only keeps one finite that nothing measures.
constexpr double kCandidateSigma = 0.3;
// Chance saves half a unit of cost for each unknown, and seldom more than these.
constexpr double kChancePerUnknown = 1.5;
constexpr double kChanceOnce = 5;
// Of the keypoints' errors, the share that real lenses leave to explain under the right model.
constexpr double kUsualShare = 0.1;
// The share that neighbouring keypoints have in common there, from the change in view.
constexpr double kUsualSmoothShare = 0.2;
// Things that move in a real scene pass for a zoom of one image by up to 5%.
constexpr double kUsualZoom = 0.06;
constexpr double kNoRestraint = 1e-4;  // It still fixes the gauge.

// The model's lenses, with the terms that their camera models lack.
std::vector<Lens> WithAbsentTerms(std::vector<Lens> lenses) {
  for (Lens& lens : lenses) {
    const std::optional<LensTerms> terms = TermsOf(lens.camera.model);
    if (lens.camera.focal_indices.size() == 1) lens.Add({Kind::kAbsentAspect, kCandidateSigma});
    if (!terms) continue;
    lens.Add({Kind::kAbsentRadial, kCandidateSigma, terms->num_radial + 1});
    for (int axis = 0; axis < 2 && !terms->has_tangential; ++axis)
      lens.Add({Kind::kAbsentTangential, kCandidateSigma, axis});
  }
  return lenses;
}

// For one image alone, with a zoom, a shift and a rolling shutter as its unknowns.
Lens OwnLens(Lens lens) {
  lens.start = lens.ParamsAt(lens.values);
  const auto is_shared = [](const Lens::Unknown& unknown) {
    return unknown.kind != Kind::kFocal && unknown.kind != Kind::kPrincipalPoint &&
           unknown.kind != Kind::kMisfit;
  };
  lens.unknowns.erase(std::remove_if(lens.unknowns.begin(), lens.unknowns.end(), is_shared),
                      lens.unknowns.end());
  lens.values.setZero(static_cast<Eigen::Index>(lens.unknowns.size()));
  for (int axis = 0; axis < 3 && !lens.camera.focal_indices.empty(); ++axis)
    lens.Add({Kind::kShutter, kCandidateSigma, axis});
  return lens;
}

// Gives a network other lenses, for as long as it lasts.
class LensChange {
 public:
  LensChange(bool is_per_image, Network* network) : network_(*network), lenses_(network->lenses) {
    network->lenses = is_per_image ? std::vector<Lens>() : WithAbsentTerms(lenses_);
    for (Network::Image& image : network->images) {
      lens_of_.push_back(image.lens);
      if (!is_per_image) continue;
      network->lenses.push_back(OwnLens(lenses_[image.lens]));
      image.lens = static_cast<int>(network->lenses.size()) - 1;
    }
  }
  LensChange(const LensChange&) = delete;
  ~LensChange() {
    network_.lenses = std::move(lenses_);
    for (std::size_t i = 0; i < lens_of_.size(); ++i) network_.images[i].lens = lens_of_[i];
  }

 private:
  Network& network_;
  std::vector<Lens> lenses_;
  std::vector<int> lens_of_;
};

// Control points show what bends a model. The slow errors of GPS would pass for that.
Freedom FreedomInTrial(const Network& network) {
  Freedom freedom{kFocusSigma};
  freedom.has_datum = network.datum.control_from_model.has_value();
  return freedom;
}

// The network, linearized with either the cameras' or the images' candidates.
class Trial {
 public:
  Trial(const PairSource& source, bool is_per_image, ModelNetwork* model)
      : is_per_image_(is_per_image),
        size_(model->size),
        network_(model->network),
        change_(is_per_image, &model->network),
        linearization_(Linearize(source, FreedomInTrial(model->network), &model->network)),
        linear_(Measurements(), linearization_.unknowns, network_.num_threads),
        noise_cost_((network_.track_noise.worth + network_.match_noise.worth) / 2) {}

  std::optional<CameraMisfit> Explain() {
    std::optional<CameraMisfit> misfit = ExplainBy(AllCandidates());
    if (!is_per_image_) return misfit;
    // The many unknowns of zooms and shifts would mimic a shutter, or drown it in chance.
    std::optional<CameraMisfit> shutter = ExplainBy({Candidate::kShutter});
    return shutter && (!misfit || shutter->share > misfit->share) ? shutter : misfit;
  }

 private:
  struct Solution {
    LinearModel::Step step;
    int num_freed = 0;
  };

  std::optional<CameraMisfit> ExplainBy(Candidates needed) {
    const Solution none = Solve({});
    Solution best = Solve(needed);
    if (!IsShown(best, none, kUsualShare * noise_cost_)) return FindOddImages(best);

    // A candidate goes if the others explain nearly all without it.
    const double least = kUsualShare * Gain(best, none);
    std::vector<std::pair<double, Candidate>> ranked;
    const std::vector<Candidate> in_turn(needed.rbegin(), needed.rend());
    for (const Candidate candidate : in_turn) {
      needed.erase(candidate);
      Solution without = Solve(needed);
      if (IsShown(best, without, least)) {
        needed.insert(candidate);
        ranked.emplace_back(-Gain(best, without), candidate);
      } else {
        best = std::move(without);
      }
    }
    if (needed.empty() || !IsShown(best, none, kUsualShare * noise_cost_)) return std::nullopt;
    std::sort(ranked.begin(), ranked.end());
    CameraMisfit misfit;
    for (const auto& [loss, candidate] : ranked) misfit.candidates.push_back(candidate);
    misfit.share = Gain(best, none) / noise_cost_;
    misfit.movement = MeasureMovement(needed, kChanceOnce + kUsualShare * noise_cost_);
    // The turn during a readout is no loose unknown of the model, so it needs no restraint.
    if (misfit.candidates[0] == Candidate::kShutter)
      misfit.movement = std::max(misfit.movement, MeasureMovement({Candidate::kShutter}));
    ReadCameras(best, &misfit);
    return misfit;
  }

  // One image with another lens hardly shows in the whole, and so each is also tested alone.
  std::optional<CameraMisfit> FindOddImages(const Solution& all) const {
    if (is_per_image_) return std::nullopt;
    const double usual_fall =
        kChanceOnce + kUsualShare * noise_cost_ / static_cast<double>(network_.frames.size());
    CameraMisfit misfit{{Candidate::kZoom}, {}};
    for (const Network::Image& image : network_.images) {
      const double zoom = all.step.by_block[image.frame][6];
      if (all.step.falls[image.frame] < usual_fall || std::abs(zoom) < kUsualZoom) continue;
      misfit.only_images.insert(image.id);
      misfit.cameras.insert(network_.lenses[image.lens].camera.id);
    }
    if (misfit.only_images.empty()) return std::nullopt;
    for (const Lens& lens : network_.lenses)
      misfit.params[lens.camera.id] = lens.ParamsAt(lens.values);
    for (const Network::Image& image : network_.images) {
      const bool is_odd = misfit.only_images.count(image.id) > 0;
      misfit.zooms[image.id] = is_odd ? all.step.by_block[image.frame][6] : 0;
    }
    return misfit;
  }

  Batches Measurements() {
    linearization_.of_intrinsics.clear();
    return BatchesOf(linearization_, /*closes_gaps=*/true);
  }

  std::optional<Candidate> CandidateOf(Kind kind) const {
    switch (kind) {
      case Kind::kFocal:
        return is_per_image_ ? Candidate::kZoom : Candidate::kCalibration;
      case Kind::kDistortion:
        return Candidate::kCalibration;
      case Kind::kPrincipalPoint:
        return is_per_image_ ? Candidate::kShift : Candidate::kPrincipalPoint;
      case Kind::kAspect:
      case Kind::kAbsentAspect:
        return Candidate::kAspect;
      case Kind::kMountTurn:
      case Kind::kMountShift:
        return Candidate::kMount;
      case Kind::kAbsentRadial:
        return Candidate::kRadial;
      case Kind::kAbsentTangential:
        return Candidate::kTangential;
      case Kind::kShutter:
        return Candidate::kShutter;
      case Kind::kMisfit:
        break;
    }
    return std::nullopt;
  }

  Candidates AllCandidates() const {
    Candidates all;
    if (network_.lenses.size() < network_.frames.size()) all.insert(Candidate::kZoom);
    for (const Lens& lens : network_.lenses) {
      for (const Lens::Unknown& unknown : lens.unknowns) {
        if (const auto candidate = CandidateOf(unknown.kind)) all.insert(*candidate);
      }
    }
    return all;
  }

  // It costs `restraint` to move all poses by their limits. That also fixes the gauge, as the
  // alignment of bounds.h does.
  Solution Solve(const Candidates& freed, double restraint = kNoRestraint) {
    const Unknowns& unknowns = linearization_.unknowns;
    std::vector<BlockVector> information(unknowns.num_blocks(),
                                         BlockVector::Constant(1 / Square(kHeldSigma)));
    const auto num_frames = static_cast<int>(network_.frames.size());
    const bool zooms = !is_per_image_ && freed.count(Candidate::kZoom) > 0;
    Solution solution{{}, zooms ? num_frames : 0};
    for (int frame = 0; frame < num_frames; ++frame) {
      information[frame] << 2 * restraint / num_frames * Limits().cwiseAbs2().cwiseInverse(),
          1 / Square(zooms ? kCandidateSigma : kFocusSigma);
    }
    for (const FrameVector& values : network_.of_datum)
      information[unknowns.FirstBlockOf(values.data())].setConstant(kNoRestraint);
    for (const Lens& lens : network_.lenses) {
      const int first = unknowns.FirstBlockOf(lens.values.data());
      for (int j = 0; j < lens.values.size(); ++j) {
        const Lens::Unknown& unknown = lens.unknowns[j];
        const std::optional<Candidate> candidate = CandidateOf(unknown.kind);
        if (!candidate || freed.count(*candidate) == 0) continue;
        // A rig's baseline is all that gives the model a scale.
        const double sigma = unknown.kind == Kind::kMountShift ? unknown.sigma : kCandidateSigma;
        information[first + j / kBlockSize][j % kBlockSize] = 1 / Square(sigma);
        ++solution.num_freed;
      }
    }
    solution.step = linear_.Solve(information);
    return solution;
  }

  PoseError Limits() const {
    return (PoseError() << Eigen::Vector3d::Constant(kMaxRotationErrorRad),
            Eigen::Vector3d::Constant(kMaxCenterError * size_))
        .finished();
  }

  // Beyond what chance gives on average.
  static double Gain(const Solution& with, const Solution& without) {
    return with.step.fall - without.step.fall - (with.num_freed - without.num_freed) / 2.0;
  }

  static bool IsShown(const Solution& with, const Solution& without, double least_gain) {
    const double chance = kChanceOnce + kChancePerUnknown * (with.num_freed - without.num_freed);
    return with.step.fall - without.step.fall > chance && Gain(with, without) > least_gain;
  }

  // Along a loose focal length or a long chain, the poses would follow any small error far. With a
  // restraint they move only as far as it explains more than that cost.
  double MeasureMovement(const Candidates& freed, double restraint = kNoRestraint) {
    const std::vector<BlockVector> before = Solve({}, restraint).step.by_block;
    const std::vector<BlockVector> after = Solve(freed, restraint).step.by_block;
    std::vector<double> movements;
    for (std::size_t frame = 0; frame < network_.frames.size(); ++frame) {
      const PoseError moved = (after[frame] - before[frame]).head<6>().cwiseQuotient(Limits());
      movements.push_back(std::max(moved.head<3>().norm(), moved.tail<3>().norm()));
    }
    std::sort(movements.begin(), movements.end());
    return movements[movements.size() * 9 / 10];
  }

  void ReadCameras(const Solution& solution, CameraMisfit* misfit) const {
    const LinearModel::Step& step = solution.step;
    std::map<CameraId, double> falls;
    std::vector<double> log_focals;
    for (const Lens& given : network_.lenses) {
      const std::vector<int> blocks = linearization_.unknowns.BlocksOf(given.values);
      Lens lens = given;
      log_focals.push_back(step.by_block[blocks[0]][0]);
      for (const int block : blocks) falls[lens.camera.id] += step.falls[block];
      for (int j = 0; j < lens.values.size() && !is_per_image_; ++j)
        lens.values[j] += step.by_block[blocks[j / kBlockSize]][j % kBlockSize];
      misfit->params[lens.camera.id] = lens.ParamsAt(lens.values);
      const double turn_rad =
          AngleBetweenRad(lens.MountMotion().rotation, lens.mounted_at.rotation);
      if (lens.IsMounted())
        misfit->largest_mount_turn_rad = std::max(misfit->largest_mount_turn_rad, turn_rad);
    }
    std::map<CameraId, double> num_images;
    for (const Network::Image& image : network_.images) {
      const CameraId camera = network_.lenses[image.lens].camera.id;
      ++num_images[camera];
      if (!misfit->Has(Candidate::kZoom)) continue;
      misfit->zooms[image.id] =
          is_per_image_ ? log_focals[image.lens] : step.by_block[image.frame][6];
      falls[camera] += step.falls[image.frame];
    }
    // Those that have a fair part in the fall, for their number of images.
    double most = 0;
    for (auto& [camera, fall] : falls)
      most = std::max(most, fall = std::abs(fall) / num_images.at(camera));
    for (const auto& [camera, fall] : falls) {
      if (fall >= kUsualShare * most) misfit->cameras.insert(camera);
    }
  }

  const bool is_per_image_;
  const double size_;
  const Network& network_;
  LensChange change_;
  Linearization linearization_;
  LinearModel linear_;
  const double noise_cost_;  // About what the keypoints' errors cost.
};

}  // namespace

bool CameraMisfit::Has(Candidate candidate) const {
  return std::count(candidates.begin(), candidates.end(), candidate) > 0;
}

CameraTest TestCameras(const PairSource& source, ModelNetwork* model) {
  CameraTest test;
  test.misfit = Trial(source, /*is_per_image=*/false, model).Explain();
  test.residuals = MeanResiduals(model->network);
  // The images' own candidates have twice the blocks, and take several times as long.
  if (SmoothShare(model->network) < kUsualSmoothShare) return test;
  std::optional<CameraMisfit> own = Trial(source, /*is_per_image=*/true, model).Explain();
  // They can mimic all that the images share. Over three images, the reverse holds too.
  const double lead = std::clamp(std::sqrt(model->network.frames.size() / 3.0), 1.0, 2.0);
  if (own && (!test.misfit || own->share > lead * test.misfit->share)) test.misfit = std::move(own);
  return test;
}

}  // namespace semigen::internal
