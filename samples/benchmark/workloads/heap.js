import assert from 'node:assert/strict'
import { dataOf } from '../data.js'

/** Typed arrays keep their contents outside the heap, so those count too. */
async function bytesUsed() {
  await new Promise((resolve) => setTimeout(resolve, 20))
  globalThis.gc()
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

export const heap = {
  label: 'Heap per post, with its index',
  unit: 'B',
  async run(load, data, keys) {
    // The input is made inside the measurement and dropped, so its titles count for whoever keeps them.
    const loadPosts = (size) => load({ users: [], roles: [], pivots: [], posts: dataOf(size, keys, 'Kept').posts })
    const warm = await loadPosts(100)
    const before = await bytesUsed()
    const app = await loadPosts(data.posts.length)
    const after = await bytesUsed()
    for (const each of [warm, app]) assert.equal(each.readPost(data.posts[5].id).title, 'Kept 5')
    return (after - before) / data.posts.length
  },
}
