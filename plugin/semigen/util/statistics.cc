#include "semigen/util/statistics.h"

#include <boost/math/distributions/chi_squared.hpp>

namespace semigen::internal {

double ChiSquareQuantile(double probability, int degrees_of_freedom) {
  return boost::math::quantile(boost::math::chi_squared(degrees_of_freedom), probability);
}

}  // namespace semigen::internal
