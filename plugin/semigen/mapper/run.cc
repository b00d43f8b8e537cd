#include "semigen/mapper/run.h"

#include <algorithm>
#include <list>
#include <set>
#include <utility>

#include "semigen/mapper/colmaps_model.h"
#include "semigen/mapper/control_joins.h"
#include "semigen/mapper/coordinates.h"
#include "semigen/mapper/delivery.h"
#include "semigen/mapper/growth.h"
#include "semigen/mapper/initial_pair.h"
#include "semigen/mapper/no_model.h"
#include "semigen/quality/conventions.h"
#include "semigen/util/text.h"

namespace semigen::internal {

namespace {

constexpr const char* kBeyondRepair =
    "COLMAP's model does not fit its matches, and no better one was found. It is kept as it is. "
    "Check that the camera model fits the lens.";

// One of the run's models.
struct Piece {
  Model model;
  std::optional<ColmapsModel> began_as = {};
  bool is_beyond_repair = false;
};

bool IsLarger(const Piece& a, const Piece& b) { return a.model.size() > b.model.size(); }

class Run {
 public:
  Run(Scene* scene, const Job& job)
      : scene_(*scene), job_(job), observer_(job.observer), delivery_(*scene, job.seeds) {}

  Mapping Map() {
    TakeSeeds();
    if (!job_.keeps_images) GrowSeeds();
    if (job_.start_new) StartNewModels();
    FallBackOnReserve();
    if (job_.adjust && !scene_.evidence.control.points.empty()) JoinByControl();
    const bool is_cut_short = observer_.should_stop();
    FinishModels();

    Mapping mapping{delivery_.Models(), "", is_cut_short};
    for (MappedModel& model : mapping.models) model.record.is_cut_short = is_cut_short;
    if (mapping.models.empty() && !is_cut_short)
      mapping.why_no_model = ExplainNoModel(scene_, delivery_.last_loss());
    if (!mapping.models.empty()) ExplainMissingImages(mapping.models[0].record);
    return mapping;
  }

 private:
  void TakeSeeds() {
    for (const Seed& seed : job_.seeds)
      seed.origin == Seed::Origin::kColmap ? TakeColmapsModel(seed) : TakeInput(seed);
    pieces_.sort(IsLarger);
    for (const Piece& piece : pieces_)
      input_params_.insert(piece.model.start.begin(), piece.model.start.end());
  }

  void TakeInput(const Seed& seed) {
    Model model(scene_, seed);
    if (const std::optional<Finding> finding = FindMisreading(scene_.Pairs(), model))
      scene_.log.warn("The input model does not fit its matches: " + finding->detail + ".");
    model.Transform(NearOrigin(model));
    pieces_.push_back({model});
  }

  void TakeColmapsModel(const Seed& seed) {
    ColmapsModel made(scene_, seed);
    Piece piece{made.model()};
    piece.model.is_grown = !HasPairsToOutside(made.model()) && made.IsGoodAsItIs();
    if (!piece.model.is_grown) scene_.SurveyOnce();
    using Condition = ColmapsModel::Condition;
    const Condition condition = piece.model.is_grown ? Condition::kGoodStart : made.Examine();
    const bool is_seed = condition == Condition::kGoodStart;
    scene_.log.info(Format("COLMAP's model of %zu images is %s", made.model().size(),
                           is_seed ? "a seed" : "no good start, and is kept in reserve"));
    piece.began_as = std::move(made);
    piece.is_beyond_repair = condition == Condition::kBeyondRepair;
    (is_seed ? pieces_ : reserve_).push_back(std::move(piece));
  }

  void GrowSeeds() {
    for (auto piece = pieces_.begin(); piece != pieces_.end();) {
      if (!piece->began_as && job_.adjust) observer_.on_initial_pair();
      if (!piece->model.is_grown) Grow(&*piece);
      if (piece->is_beyond_repair && piece->began_as) {
        piece->model = piece->began_as->model();
        reserve_.splice(reserve_.end(), pieces_, piece++);
      } else {
        ForgetModelsWithin(*piece);
        ++piece;
      }
    }
  }

  void StartNewModels() {
    std::optional<InitialPairs> initial_pairs;
    std::set<ImageId> taken;
    for (const Piece& piece : pieces_) NoteTaken(piece, &taken);
    while (taken.size() + 2 <= scene_.graph.nodes().size() && !observer_.should_stop() &&
           NumLargeModels() < scene_.settings.max_num_models) {
      scene_.SurveyOnce(input_params_);
      if (!initial_pairs) initial_pairs.emplace(scene_);
      std::optional<Model> model = initial_pairs->Next(taken);
      if (!model) return;
      observer_.on_initial_pair();
      Piece& piece = pieces_.emplace_back(Piece{std::move(*model)});
      Grow(&piece);
      if (!piece.is_beyond_repair) ForgetModelsWithin(piece);
      NoteTaken(piece, &taken);
    }
  }

  // COLMAP's model serves after all if its images are only in smaller models. One that is beyond
  // repair serves only if they are in none, and then as it is.
  void FallBackOnReserve() {
    reserve_.sort(IsLarger);
    for (Piece& seed : reserve_) {
      const std::size_t rival_size = SizeOfLargestRival(seed.model);
      if (rival_size >= seed.model.size()) continue;
      if (!seed.is_beyond_repair) Grow(&seed);
      if (seed.is_beyond_repair && rival_size > 0) continue;
      if (seed.is_beyond_repair) seed.model = seed.began_as.value().model();
      ForgetModelsWithin(pieces_.emplace_back(std::move(seed)));
    }
  }

  void Grow(Piece* piece) {
    if (observer_.should_stop()) return;
    scene_.SurveyOnce(input_params_);
    std::vector<const Model*> others;
    for (const Piece& other : pieces_) {
      if (&other != piece) others.push_back(&other.model);
    }
    Model& model = piece->model;
    Growth growth(&scene_, others, /*shares_images=*/job_.start_new, &model);
    // A start that is bent will not do better than a model that COLMAP has made of its images.
    const auto is_in_vain = [&] {
      return growth.IsBent() && !piece->began_as && IsInReserve(model);
    };
    int num_steps = 0;
    const auto on_step = [&] {
      const int frequency = scene_.settings.snapshot_frames_freq;
      if (frequency > 0 && ++num_steps % frequency == 0)
        observer_.on_snapshot(delivery_.Snapshot(model));
      observer_.on_next_image(model.size());
      return !observer_.should_stop() && !is_in_vain();
    };
    job_.adjust ? growth.Grow(on_step) : growth.GrowWithoutAdjustment(on_step);
    model.is_grown = true;
    piece->is_beyond_repair = growth.IsBeyondRepair() || is_in_vain();
    scene_.log.info(Format("grew the model to %zu images%s", model.size(),
                           piece->is_beyond_repair ? ", and found it beyond repair" : ""));
  }

  // Into the largest model that the control points place.
  void JoinByControl() {
    pieces_.sort(IsLarger);
    for (auto piece = pieces_.begin(); std::distance(piece, pieces_.end()) > 1; ++piece) {
      if (piece->is_beyond_repair) continue;
      ControlJoiner joiner(scene_, &piece->model);
      if (!joiner.CanJoin()) continue;
      for (auto other = std::next(piece); other != pieces_.end();) {
        const bool is_joined = !other->is_beyond_repair && joiner.Join(other->model);
        other = is_joined ? pieces_.erase(other) : std::next(other);
      }
      return;
    }
  }

  void FinishModels() {
    pieces_.sort(IsLarger);
    while (!pieces_.empty()) {
      Piece piece = std::move(pieces_.front());
      pieces_.pop_front();
      if (!delivery_.Wants(piece.model)) continue;
      FinishedModel finished = FinishModel(std::move(piece));
      for (Model& part : std::exchange(finished.cut_off, {})) pieces_.push_back({std::move(part)});
      pieces_.sort(IsLarger);
      delivery_.Add(std::move(finished));
    }
  }

  FinishedModel FinishModel(Piece piece) {
    Model& model = piece.model;
    if (piece.began_as && piece.began_as->model().HasAllOf(model) &&
        (piece.is_beyond_repair || piece.began_as->IsGoodAsItIs())) {
      if (piece.is_beyond_repair && !observer_.should_stop()) scene_.log.warn(kBeyondRepair);
      return piece.began_as->Unchanged(model);
    }
    if (job_.keeps_images) return AdjustAllImages(scene_, std::move(model));
    if (job_.adjust) AdjustFinally(scene_, &model);
    FinishedModel finished = Finish(scene_, model, scene_.Judge(model));
    finished.has_moved = job_.adjust;
    return finished;
  }

  // A wrong camera may leave a model so small that it fits.
  void ExplainMissingImages(const ModelRecord& largest) const {
    const auto is_placed = [](const auto& entry) { return entry.second.IsPlaced(); };
    if (std::all_of(largest.images.begin(), largest.images.end(), is_placed)) return;
    if (largest.check && largest.check->blames_camera) return;
    if (const std::optional<Finding> fault = FindCameraFault(scene_))
      scene_.log.warn("Images may be missing because " + fault->detail + ".");
  }

  bool IsInReserve(const Model& model) const {
    return std::any_of(reserve_.begin(), reserve_.end(),
                       [&](const Piece& seed) { return seed.model.HasAllOf(model); });
  }

  bool HasPairsToOutside(const Model& model) const {
    return std::any_of(model.poses.begin(), model.poses.end(), [&](const auto& entry) {
      return model.References(entry.first).size() < scene_.graph[entry.first].neighbors.size();
    });
  }

  void ForgetModelsWithin(const Piece& piece) {
    pieces_.remove_if(
        [&](const Piece& other) { return &other != &piece && piece.model.HasAllOf(other.model); });
  }

  // No model starts from these again: its images, and all around one that is beyond repair.
  void NoteTaken(const Piece& piece, std::set<ImageId>* taken) const {
    for (const auto& [image, record] : piece.model.records) {
      if (record.IsPlaced() || record.reason == kContradicted) taken->insert(image);
      if (!piece.is_beyond_repair) continue;
      for (const Neighbor& neighbor : scene_.graph[image].neighbors) taken->insert(neighbor.image);
    }
  }

  // Of the models that have any of the seed's images, but for own starts that are beyond repair.
  std::size_t SizeOfLargestRival(const Model& seed) const {
    std::size_t largest = 0;
    for (const Piece& piece : pieces_) {
      if (piece.is_beyond_repair && !piece.began_as) continue;
      const auto is_shared = [&](const auto& entry) { return piece.model.Has(entry.first); };
      if (std::any_of(seed.poses.begin(), seed.poses.end(), is_shared))
        largest = std::max(largest, piece.model.size());
    }
    return largest;
  }

  std::ptrdiff_t NumLargeModels() const {
    return std::count_if(pieces_.begin(), pieces_.end(),
                         [this](const Piece& piece) { return IsLarge(scene_, piece.model); });
  }

  Scene& scene_;
  const Job& job_;
  const Observer& observer_;
  std::list<Piece> pieces_;
  std::list<Piece> reserve_;   // The models of COLMAP that are no good start.
  CameraParams input_params_;  // Each from the largest input that has the camera.
  Delivery delivery_;
};

}  // namespace

Mapping MapScene(Scene* scene, const Job& job) { return Run(scene, job).Map(); }

}  // namespace semigen::internal
