#include "semigen/view_graph/cycles.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/dijkstra_shortest_paths_no_color_map.hpp>
#include <cmath>
#include <exception>
#include <functional>
#include <vector>

#include "semigen/util/statistics.h"
#include "semigen/view_graph/conflicts.h"
#include "semigen/view_graph/rotation_averaging.h"

namespace semigen::internal {
namespace {

// What no pair's rotation is better than, whatever its covariance says.
constexpr double kLeastSigmaRad = 0.5 * kRadPerDeg;
constexpr double kSigmas = 3;
constexpr int kMaxTriangles = 8;
constexpr int kMaxRounds = 4;

// The error that a path of pairs may gather.
struct Slack {
  double variance = 0;
  double angle_rad = 0;

  static Slack Of(const TwoViewGeometry::Solution& solution) {
    return {Square(solution.RotationSigma()) + Square(kLeastSigmaRad),
            AngleBetweenRad(solution.pose.rotation, Eigen::Matrix3d::Identity())};
  }
  Slack operator+(const Slack& other) const {
    return {variance + other.variance, angle_rad + other.angle_rad};
  }
  bool operator<(const Slack& other) const { return variance < other.variance; }
};

using SlackGraph =
    boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS, boost::no_property, Slack>;

// Along the most certain path, and infinite if there is none.
Slack SlackBetween(const SlackGraph& graph, std::size_t from, std::size_t to) {
  // Boost's searches end early only by an exception.
  struct Arrival : std::exception {};
  struct Visitor : boost::default_dijkstra_visitor {
    void examine_vertex(std::size_t vertex, const SlackGraph& /*graph*/) const {
      if (vertex == goal) throw Arrival();
    }
    std::size_t goal;
  };
  std::vector<Slack> slacks(num_vertices(graph));
  try {
    boost::dijkstra_shortest_paths_no_color_map(
        graph, from, boost::dummy_property_map(), slacks.data(), get(boost::edge_bundle, graph),
        get(boost::vertex_index, graph), std::less<>(), std::plus<>(), Slack{INFINITY, 0}, Slack(),
        Visitor{{}, to});
  } catch (const Arrival&) {
    return slacks[to];
  }
  return {INFINITY, 0};
}

class Cycles {
 public:
  Cycles(const TwoViewGeometries& geometries, const ViewGraph& graph, double focal_sigma)
      : geometries_(geometries), graph_(graph), focal_sigma_(focal_sigma) {
    for (const auto& [pair, geometry] : geometries) {
      if (geometry.solutions.empty()) continue;
      neighbors_[pair.first].push_back(pair.second);
      neighbors_[pair.second].push_back(pair.first);
    }
    for (auto& [image, others] : neighbors_) {
      std::stable_sort(others.begin(), others.end(), [&, id = image](ImageId a, ImageId b) {
        return Of(id, a).num_inliers > Of(id, b).num_inliers;
      });
    }
  }

  CycleEvidence Run() {
    std::vector<RelativeRotation> chosen = ChooseSolutions();
    std::vector<WeighedPair> weighed;
    std::vector<Conflict> conflicts;
    // A false pair in the spanning forest makes true ones disagree. They then outweigh it.
    for (int round = 0; round < kMaxRounds; ++round) {
      weighed = Weigh(AverageRotations(chosen));
      conflicts = FindConflicts(weighed);
      const std::size_t before = evidence_.refuted.size();
      for (const Conflict& conflict : conflicts) {
        if (!conflict.IsLost()) continue;
        evidence_.refuted.insert(conflict.support.pairs.begin(), conflict.support.pairs.end());
      }
      if (evidence_.refuted.size() == before) break;
      const auto is_refuted = [this](const auto& one) { return evidence_.refuted.count(one.pair); };
      chosen.erase(std::remove_if(chosen.begin(), chosen.end(), is_refuted), chosen.end());
    }
    std::set<PairId> undecided;
    for (const Conflict& one : conflicts)
      undecided.insert(one.opposition.pairs.begin(), one.opposition.pairs.end());
    for (const WeighedPair& one : weighed) {
      if (!one.agrees && undecided.count(one.pair) == 0) evidence_.refuted.insert(one.pair);
    }
    return evidence_;
  }

 private:
  const TwoViewGeometry& Of(ImageId a, ImageId b) const {
    return geometries_.at(std::minmax(a, b));
  }

  bool Allows(const Slack& slack, double error_rad) const {
    return Square(error_rad / kSigmas) <= slack.variance + Square(focal_sigma_ * slack.angle_rad);
  }

  bool Closes(const PairId& pair, const TwoViewGeometry::Solution& solution, ImageId third) const {
    const auto turn = [](const TwoViewGeometry::Solution& step, ImageId from, ImageId to) {
      return from < to ? step.pose.rotation : Eigen::Matrix3d(step.pose.rotation.transpose());
    };
    for (const TwoViewGeometry::Solution& out : Of(pair.first, third).solutions) {
      for (const TwoViewGeometry::Solution& back : Of(third, pair.second).solutions) {
        const double error_rad = AngleBetweenRad(
            turn(back, third, pair.second) * turn(out, pair.first, third), solution.pose.rotation);
        if (Allows(Slack::Of(solution) + Slack::Of(out) + Slack::Of(back), error_rad)) return true;
      }
    }
    return false;
  }

  double TriangleSupport(const PairId& pair, const TwoViewGeometry::Solution& solution) const {
    double support = 0;
    int triangles = 0;
    for (const ImageId third : neighbors_.at(pair.first)) {
      if (third == pair.second || geometries_.count(std::minmax(third, pair.second)) == 0) continue;
      if (Closes(pair, solution, third)) {
        support += std::min({geometries_.at(pair).num_inliers, Of(pair.first, third).num_inliers,
                             Of(third, pair.second).num_inliers});
      }
      if (++triangles == kMaxTriangles) break;
    }
    return support;
  }

  // The best supported first. A pair whose two planar solutions no triangle tells apart is left
  // out, and is only compared with the result.
  std::vector<RelativeRotation> ChooseSolutions() {
    std::vector<RelativeRotation> chosen;
    for (const auto& [pair, geometry] : geometries_) {
      if (geometry.solutions.empty()) continue;
      std::vector<std::pair<double, const TwoViewGeometry::Solution*>> votes;
      for (const TwoViewGeometry::Solution& solution : geometry.solutions) {
        votes.emplace_back(TriangleSupport(pair, solution), &solution);
      }
      std::stable_sort(votes.begin(), votes.end(),
                       [](const auto& a, const auto& b) { return a.first > b.first; });
      const auto [support, best] = votes[0];
      evidence_.support[pair] = graph_.WeightOf(pair, geometry.num_inliers + support);
      if (votes.size() > 1 && support <= kDecisiveWeight * votes[1].first) continue;
      chosen.push_back({pair, best->pose.rotation, std::sqrt(Slack::Of(*best).variance)});
    }
    std::stable_sort(chosen.begin(), chosen.end(), [this](const auto& a, const auto& b) {
      return evidence_.support[a.pair] > evidence_.support[b.pair];
    });
    return chosen;
  }

  std::vector<WeighedPair> Weigh(const std::map<ImageId, AveragedRotation>& rotations) const {
    std::vector<WeighedPair> weighed;
    std::vector<std::pair<double, Slack>> misses;
    SlackGraph agreeing;
    std::map<ImageId, std::size_t> vertex;
    for (const auto& [image, rotation] : rotations) vertex[image] = add_vertex(agreeing);
    for (const auto& [pair, geometry] : geometries_) {
      const auto first = rotations.find(pair.first);
      const auto second = rotations.find(pair.second);
      if (geometry.solutions.empty() || evidence_.refuted.count(pair) > 0 ||
          first == rotations.end() || second == rotations.end() ||
          first->second.root != second->second.root) {
        continue;
      }
      const Eigen::Matrix3d averaged =
          second->second.cam_from_world * first->second.cam_from_world.transpose();
      auto& [error_rad, slack] = misses.emplace_back(INFINITY, Slack());
      for (const TwoViewGeometry::Solution& solution : geometry.solutions) {
        const double angle_rad = AngleBetweenRad(averaged, solution.pose.rotation);
        if (angle_rad >= error_rad) continue;
        error_rad = angle_rad;
        slack = Slack::Of(solution);
      }
      weighed.push_back({pair, graph_.WeightOf(pair, geometry.num_inliers),
                         Allows({slack.variance, 0}, error_rad), geometry.num_inliers});
      if (weighed.back().agrees) add_edge(vertex[pair.first], vertex[pair.second], slack, agreeing);
    }
    for (std::size_t i = 0; i < weighed.size(); ++i) {
      const auto& [error_rad, slack] = misses[i];
      auto& [pair, weight, agrees, num_inliers, merit] = weighed[i];
      if (agrees) continue;
      agrees = Allows(slack + SlackBetween(agreeing, vertex[pair.first], vertex[pair.second]),
                      error_rad);
    }
    return weighed;
  }

  const TwoViewGeometries& geometries_;
  const ViewGraph& graph_;
  double focal_sigma_;
  std::map<ImageId, std::vector<ImageId>> neighbors_;  // Most inliers first.
  CycleEvidence evidence_;
};

}  // namespace

CycleEvidence WeighCycles(const TwoViewGeometries& geometries, const ViewGraph& graph,
                          double focal_sigma) {
  return Cycles(geometries, graph, focal_sigma).Run();
}

}  // namespace semigen::internal
