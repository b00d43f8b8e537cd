#include "semigen/view_graph/disputes.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/biconnected_components.hpp>
#include <map>
#include <set>
#include <utility>

#include "semigen/util/disjoint_sets.h"

namespace semigen::internal {
namespace {

using Link = std::pair<std::size_t, std::size_t>;

// For each of `links`, whether it lies on a cycle with the first.
std::vector<bool> FindOnCycleWithFirst(const std::vector<Link>& links) {
  boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS, boost::no_property,
                        boost::property<boost::edge_index_t, std::size_t>>
      graph;
  for (std::size_t k = 0; k < links.size(); ++k)
    add_edge(links[k].first, links[k].second, k, graph);
  std::vector<std::size_t> components(links.size());
  boost::biconnected_components(
      graph, boost::make_iterator_property_map(components.begin(), get(boost::edge_index, graph)));
  std::vector<bool> on_cycle(links.size());
  for (std::size_t k = 0; k < links.size(); ++k) on_cycle[k] = components[k] == components[0];
  return on_cycle;
}

}  // namespace

std::vector<ImageId> FindImagesInDispute(const std::vector<WeighedPair>& pairs,
                                         const WeighedPair& doubted) {
  std::map<ImageId, std::size_t> index_of;
  for (const WeighedPair& one : pairs) {
    index_of.emplace(one.pair.first, index_of.size());
    index_of.emplace(one.pair.second, index_of.size());
  }
  DisjointSets groups(index_of.size());
  const auto groups_of = [&](const PairId& pair) -> Link {
    const std::size_t first = groups.Find(index_of.at(pair.first));
    const std::size_t second = groups.Find(index_of.at(pair.second));
    return std::minmax(first, second);
  };
  for (const WeighedPair& one : pairs) {
    if (one.agrees && one.merit.IsClearlyAbove(doubted.merit))
      groups.Join(index_of.at(one.pair.first), index_of.at(one.pair.second));
  }

  std::vector<Link> links = {groups_of(doubted.pair)};
  if (links[0].first == links[0].second) return {};
  std::set<Link> listed = {links[0]};
  for (const WeighedPair& one : pairs) {
    const Link link = groups_of(one.pair);
    if (one.agrees && link.first != link.second && listed.insert(link).second)
      links.push_back(link);
  }
  // What only hangs on a group goes with it.
  const std::vector<bool> on_cycle = FindOnCycleWithFirst(links);
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (!on_cycle[k]) groups.Join(links[k].first, links[k].second);
  }
  std::set<std::size_t> disputed;
  for (std::size_t k = 0; k < links.size(); ++k) {
    if (on_cycle[k]) disputed.insert({groups.Find(links[k].first), groups.Find(links[k].second)});
  }
  std::size_t num_images = 0;
  for (const std::size_t group : disputed) num_images += groups.SizeOf(group);
  for (const std::size_t group : std::set(disputed)) {
    if (2 * groups.SizeOf(group) > num_images) disputed.erase(group);
  }

  std::vector<ImageId> images;
  for (const auto& [image, index] : index_of) {
    if (disputed.count(groups.Find(index)) > 0) images.push_back(image);
  }
  return images;
}

}  // namespace semigen::internal
