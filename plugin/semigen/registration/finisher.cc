#include "semigen/registration/finisher.h"

#include "semigen/model/causes.h"

namespace semigen::internal {

Check FinishModel(const Context& context, const CheckRequest& request, bool verified_only,
                  Editor* editor, History* history) {
  const ModelState& model = context.model;
  const auto name_of = [&](ImageId image) { return context.graph[image].info.name; };
  while (!model.images().empty()) {
    Check check = CheckModel(context.host, model.Poses(model.images()), context.options, request);
    if (check.assessment.adjusted) editor->Adopt(*check.assessment.adjusted);
    const std::size_t size = model.images().size();
    for (const auto& [image, found] : check.assessment.images) {
      const Status worst = verified_only ? Status::kVerified : Status::kAssumed;
      const bool is_input = context.graph[image].info.fixed || (request.adjust == Adjust::kNever && history->IsInput(image));
      if (getenv("NODROP") || found.status <= worst || is_input) continue;
      if (model.Has(image)) editor->Withdraw(image);
      const std::string detail = std::string("it is ") + Explain(found.cause);
      context.host.Log(context.graph.Label(image) + " taken out: " + detail);
      history->NoteAbsence(image, found.status == Status::kAssumed ? kNotVerified : kUndetermined,
                           detail, Advise(found, name_of));
    }
    if (model.images().size() == size) return check;
  }
  return {};
}

}  // namespace semigen::internal
