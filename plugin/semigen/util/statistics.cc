#include "semigen/util/statistics.h"

#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/fisher_f.hpp>

namespace semigen::internal {

double ChiSquareQuantile(double probability, int degrees_of_freedom) {
  return boost::math::quantile(boost::math::chi_squared(degrees_of_freedom), probability);
}

double ChiSquareQuantile(double probability, int degrees_of_freedom, int of_variance) {
  const boost::math::fisher_f ratio(degrees_of_freedom, of_variance);
  return degrees_of_freedom * boost::math::quantile(ratio, probability);
}

}  // namespace semigen::internal
