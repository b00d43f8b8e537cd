#include "semigen/registration/run.h"

#include <algorithm>
#include <chrono>
#include <numeric>
#include <set>
#include <utility>

#include "semigen/model/causes.h"
#include "semigen/model/conventions.h"
#include "semigen/registration/coordinates.h"
#include "semigen/registration/finishing.h"
#include "semigen/registration/initial_pair.h"
#include "semigen/registration/mapper.h"
#include "semigen/registration/no_model.h"
#include "semigen/util/text.h"
#include "semigen/view_graph/pure_rotation.h"

namespace semigen::internal {

namespace {

class Run {
 public:
  Run(Task task, Scene* scene, Host* host, Pipeline* pipeline, Journal* journal)
      : task_(task), scene_(*scene), host_(*host), pipeline_(*pipeline), journal_(*journal) {}

  // The largest first. Each may join the others.
  void ContinueModels(const std::vector<InputModel>& inputs) {
    std::vector<std::size_t> order(inputs.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
      return inputs[a].images.poses.size() > inputs[b].images.poses.size();
    });
    CameraParams given;
    for (const std::size_t i : order) {
      Model& model = models_.emplace_back(scene_, inputs[i].images, PlacedBy::kInput);
      model.name = inputs[i].name;
      model.Transform(NearOrigin(model));
      given.insert(model.params.begin(), model.params.end());
    }
    for (const std::size_t i : order) {
      const RiggedImages& input = inputs[i].images;
      if (IsCovered(input, task_ == Task::kJoinParts) || (task_ == Task::kJoinParts && IsFull()))
        continue;
      pipeline_.Open(i);
      pipeline_.Transform(NearOrigin(input));
      Storage storage(scene_, &host_);
      Model model(scene_, storage.stored(), PlacedBy::kInput);
      model.name = inputs[i].name;
      Forget(model);
      if (task_ != Task::kRegister) pipeline_.OnInitialPair();
      if (const std::optional<Finding> finding = FindMisreading(scene_.Pairs(), input))
        host_.Warn("The input model does not fit its matches: " + finding->detail + ".");
      if (Mapper(&scene_, &storage, models_, &model).HasWork()) scene_.SurveyOnce(given);
      origin_ = task_ == Task::kJoinParts ? RiggedImages() : input;
      Grow(&storage, &model);
      Conclude(&storage, model, task_ == Task::kRegister ? Adjust::kNever : Adjust::kAlways,
               /*is_input=*/task_ != Task::kJoinParts);
    }
    origin_ = {};
  }

  // COLMAP goes first, so that a model which it can finish alone comes out the same. Until there is
  // a model, it is also given all of its relaxations. It would fold look-alikes, and so does not
  // start among them. With poses_first, it starts only if semigen cannot.
  void StartModels() {
    constexpr int kRelaxations = 4;
    const MapperSettings& settings = scene_.settings;
    if (scene_.poses_first) StartPosesFirst();
    if (scene_.poses_first && !models_.empty()) return;
    if (!scene_.has_look_alikes && CountSuspects(scene_.graph) > 0) scene_.SurveyOnce();
    for (int relaxations = 0; relaxations <= kRelaxations; ++relaxations) {
      for (int trial = 0; trial < settings.init_num_trials; ++trial) {
        if (IsDone()) return;
        Pipeline::Start start = Pipeline::Start::kNoInitialPair;
        if (!settings.structure_less_registration_only && !scene_.has_look_alikes) {
          start = pipeline_.ReconstructSubModel(relaxations);
          if (start == Pipeline::Start::kSuccess) {
            TakeOver();
            continue;
          }
          pipeline_.Discard();
        }
        const bool is_our_turn = start == Pipeline::Start::kBadInitialPair || !models_.empty() ||
                                 relaxations == kRelaxations;
        if (is_our_turn && StartAlone()) continue;
        if (start == Pipeline::Start::kNoInitialPair || settings.init_image_ids.size() == 2) break;
      }
    }
    if (models_.empty()) ExplainNoModel();
  }

 private:
  void TakeOver() {
    Storage storage(scene_, &host_);
    Model model(scene_, storage.stored(), PlacedBy::kColmap);
    if (model.size() == 0) return pipeline_.Discard();
    const bool has_work =
        !pipeline_.ShouldStop() && (Mapper(&scene_, &storage, models_, &model).HasWork() ||
                                    !CheckPairs(scene_.AllPairs(), model).findings.empty());
    if (has_work) {
      scene_.SurveyOnce();
      if (const std::optional<std::string> doubt = Doubt(scene_, model)) {
        host_.Log("COLMAP's model is in doubt: " + *doubt);
        std::optional<Model> anew = ChooseInitialPair();
        if (!anew && model.size() == 2)
          anew = StartFrom(scene_, model.poses.begin()->first, model.poses.rbegin()->first);
        host_.Log(anew ? StartLine(*anew) : "no other start was found");
        model = anew.value_or(model);
      }
      Grow(&storage, &model);
    }
    const bool is_ours = has_work || !scene_.locations.empty();
    Conclude(&storage, model, is_ours ? Adjust::kAlways : Adjust::kIfAstray, /*is_input=*/false);
  }

  bool StartAlone() {
    std::optional<Model> model = OpenInitialPair();
    if (!model) return false;
    Storage storage(scene_, &host_);
    Grow(&storage, &*model);
    Conclude(&storage, *model, Adjust::kAlways, /*is_input=*/false);
    return true;
  }

  // All models are grown before any is finished, since most end up within another.
  void StartPosesFirst() {
    int num_large = static_cast<int>(kept_.size());
    while (num_large < scene_.settings.max_num_models && !IsDone()) {
      std::optional<Model> model = OpenInitialPair();
      if (!model) break;
      Storage storage(scene_, &host_);
      Grow(&storage, &*model);
      pipeline_.Discard();
      Remember(*model);
      num_large += static_cast<int>(IsLarge(model->size()));
    }
    std::vector<Model> grown = models_;
    std::stable_sort(grown.begin(), grown.end(),
                     [](const Model& a, const Model& b) { return a.size() > b.size(); });
    for (const Model& model : grown) {
      if (IsFull() || IsCovered(model, /*mostly=*/true)) continue;
      pipeline_.Open(std::nullopt);
      Storage storage(scene_, &host_);
      Conclude(&storage, model, Adjust::kAlways, /*is_input=*/false);
    }
  }

  std::optional<Model> OpenInitialPair() {
    scene_.SurveyOnce();
    std::optional<Model> model = ChooseInitialPair();
    if (!model) return std::nullopt;
    host_.Log(StartLine(*model));
    pipeline_.Open(std::nullopt);
    pipeline_.OnInitialPair();
    return model;
  }

  // The user's, or else the best of a few that have not been tried and that no model has held.
  std::optional<Model> ChooseInitialPair() {
    constexpr int kPairsPerChoice = 20;
    const std::vector<ImageId>& given = scene_.settings.init_image_ids;
    std::vector<PairId> pairs = scene_.survey ? scene_.survey->first_pairs : std::vector<PairId>();
    if (given.size() == 2) pairs = {{given[0], given[1]}};
    int tries = 0;
    for (const auto& [first, second] : pairs) {
      if (!given.empty() && first != given[0] && second != given[0]) continue;
      if (held_.count(first) + held_.count(second) > 0 || !tried_.emplace(first, second).second)
        continue;
      if (auto model = StartFrom(scene_, first, second)) return model;
      if (++tries == kPairsPerChoice) break;
    }
    return std::nullopt;
  }

  std::string StartLine(const Model& pair) const {
    return "starting from " + scene_.graph.Label(pair.poses.begin()->first) + " and " +
           scene_.graph.Label(pair.poses.rbegin()->first);
  }

  void Grow(Storage* storage, Model* model) {
    const auto begin = std::chrono::steady_clock::now();
    int steps = 0;
    const auto on_step = [&] {
      const int frequency = scene_.settings.snapshot_frames_freq;
      if (frequency > 0 && ++steps % frequency == 0) {
        storage->Write(*model);
        pipeline_.WriteSnapshot(ToOutput(scene_, *model, origin_).value_or(Similarity()));
      }
      pipeline_.OnNextImage(model->size());
      return !pipeline_.ShouldStop();
    };
    Mapper mapper(&scene_, storage, models_, model);
    if (pipeline_.ShouldStop()) return;
    task_ == Task::kRegister ? mapper.GrowWithoutAdjustment(on_step) : mapper.Grow(on_step);
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - begin;
    host_.Log(Format("grew the model to %zu images; %d attempts, %.3f s", model->size(),
                     mapper.num_attempts(), spent.count()));
  }

  // An input model is kept whatever its size, and so is the first.
  void Conclude(Storage* storage, const Model& grown, Adjust adjust, bool is_input) {
    const std::vector<FinishedModel> finished = Finish(scene_, grown, adjust);
    Remember(grown);
    const Model& main = finished[0].model;
    LogSummary(main);
    if (main.size() > 0 &&
        (is_input || kept_.empty() || IsLarge(main.size()) || pipeline_.ShouldStop())) {
      Keep(storage, finished[0], adjust);
    } else {
      journal_.Store(0, finished[0].Summarize(scene_));
      pipeline_.Discard();
    }
    const bool has_one_result = is_input && task_ <= Task::kRegister;
    for (auto part = finished.begin() + 1; part != finished.end() && !has_one_result; ++part) {
      if (IsFull() || !IsLarge(part->model.size())) continue;
      pipeline_.Open(std::nullopt);
      Storage of_part(scene_, &host_);
      Keep(&of_part, *part, adjust);
    }
  }

  void Keep(Storage* storage, const FinishedModel& finished, Adjust adjust) {
    const Model& model = finished.model;
    adjust == Adjust::kNever ? storage->Write(model) : storage->Finish(model);
    if (const auto similarity = ToOutput(scene_, model, origin_)) pipeline_.Transform(*similarity);
    ModelRecord record = finished.Summarize(scene_);
    const bool is_aligned = IsAlignedToPriors(scene_, model);
    record.is_in_input_frame = !is_aligned && !origin_.poses.empty();
    if (const std::optional<UsablePriors>& priors = scene_.settings.priors) {
      if (is_aligned) record.origin = priors->origin;
      const auto name_of = [this](ImageId image) { return scene_.graph[image].info.name; };
      for (const std::string& line : DescribeAlignment(model.poses, scene_.locations, name_of))
        host_.Warn(line);
    }
    journal_.Store(pipeline_.Key(), std::move(record));
    pipeline_.Keep();
    std::set<ImageId>& images = kept_.emplace_back();
    for (const auto& [image, pose] : model.poses) images.insert(image);
    placed_.insert(images.begin(), images.end());
  }

  // With all its images, since another model may bring what they lack.
  void Remember(const Model& grown) {
    Forget(grown);
    models_.push_back(grown);
    for (const auto& [image, pose] : grown.poses) held_.insert(image);
  }

  bool IsLarge(std::size_t size) const {
    const std::size_t least = scene_.settings.min_model_size;
    return size >= std::min(least, scene_.graph.nodes().size() / 2);
  }

  // The other models whose images this one has all.
  void Forget(const Model& model) {
    const auto is_within = [&](const Model& other) {
      return std::all_of(other.poses.begin(), other.poses.end(),
                         [&](const auto& entry) { return model.Has(entry.first); });
    };
    models_.erase(std::remove_if(models_.begin(), models_.end(), is_within), models_.end());
  }

  // A finished model has tried all that a part which lies mostly within it could add.
  bool IsCovered(const PosedImages& input, bool mostly) const {
    const std::size_t most_left = mostly ? (input.poses.size() - 1) / 2 : 0;
    return std::any_of(kept_.begin(), kept_.end(), [&](const std::set<ImageId>& images) {
      const auto is_left = [&](const auto& entry) { return images.count(entry.first) == 0; };
      return static_cast<std::size_t>(
                 std::count_if(input.poses.begin(), input.poses.end(), is_left)) <= most_left;
    });
  }

  bool IsDone() const {
    return IsFull() || placed_.size() + 2 > scene_.graph.nodes().size() || pipeline_.ShouldStop();
  }

  bool IsFull() const { return static_cast<int>(kept_.size()) >= scene_.settings.max_num_models; }

  void LogSummary(const Model& model) const {
    int by_semigen = 0;
    int by_plane = 0;
    for (const auto& [image, record] : model.records) {
      by_semigen += static_cast<int>(record.placed_by >= PlacedBy::kFirstPair);
      by_plane += static_cast<int>(record.placement && IsPlane(record.placement->distance_source));
    }
    host_.Log(Format("placed %d of the model's %zu images (%d by a plane alone), %zu left out",
                     by_semigen, model.size(), by_plane,
                     scene_.graph.nodes().size() - model.size()));
  }

  void ExplainNoModel() {
    std::set<ImageId> images;
    for (const auto& [image, node] : scene_.graph.nodes()) images.insert(image);
    CameraParams params;
    for (const auto& [id, camera] : scene_.graph.cameras()) params[id] = camera.params;
    if (!IsFromOneSpot(scene_.Pairs(), params, images)) {
      for (const std::string& line : DescribeLinks(scene_)) host_.Warn(line);
      return;
    }
    journal_.NoteWhyNoModel(std::string("the photos were ") + Explain(Cause::kNoParallax) + ". " +
                            Advise({Status::kUndetermined, Cause::kNoParallax}, {}));
    host_.Log(journal_.WhyNoModel());
  }

  const Task task_;
  Scene& scene_;
  Host& host_;
  Pipeline& pipeline_;
  Journal& journal_;

  std::vector<Model> models_;  // Those that a later one may join.
  PosedImages origin_;         // The input model that is being continued, in its own coordinates.
  std::vector<std::set<ImageId>> kept_;
  std::set<ImageId> placed_;  // In a model that was kept.
  std::set<ImageId> held_;    // In any.
  std::set<PairId> tried_;    // As initial pairs.
};

}  // namespace

void RunMapper(Task task, const std::vector<InputModel>& inputs, const RegistrationOptions& options,
               const MapperSettings& settings, Host* host, Pipeline* pipeline, Journal* journal) {
  Scene scene(*host, options, settings);
  scene.Prepare(inputs.size() == 1 ? inputs[0].images.poses : Poses());
  // A suspect pair for every second image. Ordinary scenes have a tenth of that.
  scene.has_look_alikes = 2 * CountSuspects(scene.graph) > scene.graph.nodes().size();
  if (task == Task::kMerge) scene.settings.max_model_overlap = 0;
  Run run(task, &scene, host, pipeline, journal);
  run.ContinueModels(inputs);
  if (inputs.empty() || (task >= Task::kRemap && settings.init_image_ids.empty()))
    run.StartModels();
}

}  // namespace semigen::internal
