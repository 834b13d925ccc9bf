// A contender exports load(data), which returns:
//   update(id, attributes), readPost(id), readUser(id)
//   watchPost(id, listener), watchTop(listener), watchRange(from, to, listener), watchUsers(listener, leastName?)
//   openPage(belowScore, listener), which returns a function that closes the page
//   watchOffset(listener), which returns a function that turns to an offset
// Those that take a listener may return a promise. Every workload checks its result against the data.
//
// A workload with `beside` runs only for this package and for the contender that it names.
import { heap } from './workloads/heap.js'
import { nestedEdit, nestedFiltered, nestedFirst, read } from './workloads/nested.js'
import { pageMove, pageOpen, pageOpenWhere, pageTurn, search } from './workloads/pages.js'
import { ranges, rangesCovering, rescore } from './workloads/ranges.js'
import { load, update, watched } from './workloads/records.js'
import { topEntering, topFirst, topRandom, topRepeated } from './workloads/top.js'

export const WORKLOADS = {
  load,
  update,
  watched,
  rescore,
  ranges,
  topRandom,
  topEntering,
  pageOpen,
  pageTurn,
  nestedFirst,
  nestedFiltered,
  nestedEdit,
  read,
  heap,
  pageOpenWhere,
  pageMove,
  search,
  topFirst,
  topRepeated,
  rangesCovering,
}
