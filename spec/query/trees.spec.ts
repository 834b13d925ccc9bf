import { map, of } from 'rxjs'
import { createStore, include, includeRecursive, inStore, Model } from 'rxjs-entity-store'
import { ids, record, thrown } from '../support/observe'

class Node extends Model {
  static entity = 'nodes'
  static hidden = ['parentId']
  static fields() {
    return {
      id: this.attr(null),
      name: this.string(''),
      parentId: this.attr(null),
      parent: this.belongsTo(Node, 'parentId'),
      children: this.hasMany(Node, 'parentId'),
      peers: this.belongsToMany(Node, Edge, 'from', 'to'),
      edges: this.hasMany(Edge, 'from'),
    }
  }
}

class Edge extends Model {
  static entity = 'edges'
  static primaryKey = ['from', 'to']
}

function setUp(parentIds) {
  const store = createStore()
  const nodes = store.repo(Node)
  nodes.save(parentIds.map((parentId, id) => ({ id, parentId })))
  return { store, nodes }
}

const outline = ({ id, children }) => (children.length > 0 ? [id, children.map(outline)] : id)
function lineOf(node) {
  const line = []
  for (let each = node; each; each = each.parent) line.push(each.id)
  return line
}

describe('a recursive include', () => {
  it('applies its operators at each level, stays live, and keeps the branches that did not change', () => {
    const { nodes } = setUp([null, 0, 0, 1, 2])
    const lists = record(nodes.withRecursive('children', (query) => query.orderBy('id', 'desc').with('edges')).find$(0))
    nodes.save({ id: 5, parentId: 3 })
    expect(lists.map(outline)).toEqual([
      [
        0,
        [
          [2, [4]],
          [1, [3]],
        ],
      ],
      [
        0,
        [
          [2, [4]],
          [1, [[3, [5]]]],
        ],
      ],
    ])
    expect(lists[1].children[0]).toBe(lists[0].children[0])
    expect(lists[1].children[0].children[0].edges).toEqual([])
  })

  it('goes up as well, also by a foreign key that is hidden', () => {
    const { nodes } = setUp([null, 0, 1, 2])
    const lines = record(nodes.withRecursive('parent').find$(3).pipe(map(lineOf)))
    nodes.update(2, { parentId: 0 })
    expect(lines).toEqual([
      [3, 2, 1, 0],
      [3, 2, 0],
    ])
  })

  it('lists no record below itself', () => {
    const { nodes, store } = setUp([2, 0, 1, 3])
    expect(nodes.withRecursive('children').get().map(outline)).toEqual([
      [0, [[1, [2]]]],
      [1, [[2, [0]]]],
      [2, [[0, [1]]]],
      3,
    ])
    expect(record(of([nodes.find(0)]).pipe(inStore(store), includeRecursive('parent')))[0].map(lineOf)).toEqual([
      [0, 2, 1],
    ])
  })

  it('follows a chain that is longer than the stack', () => {
    const { nodes } = setUp(Array.from({ length: 20_000 }, (_, id) => (id === 0 ? null : id - 1)))
    const tops = record(nodes.withRecursive('parent').find$(of(19_999)))
    nodes.update(0, { name: 'root' })
    expect([...tops, nodes.withRecursive('parent').find(19_999)].map((node) => lineOf(node).length)).toEqual([
      20_000, 20_000, 20_000,
    ])
  })

  it('expands each record once in a graph where all know all', () => {
    const { nodes } = setUp(Array(40).fill(null))
    nodes.save(nodes.all().map(({ id }) => ({ id, peers: ids(nodes.all()) })))
    let judged = 0
    const query = nodes.withRecursive('peers', (peers) => peers.where(() => ++judged))
    expect([query.find(0).peers.length, judged]).toEqual([39, 40 * 40])
  })

  it('looks only at the list that a write concerns', () => {
    const { nodes } = setUp(Array.from({ length: 1000 }, (_, id) => (id === 0 ? null : (id - 1) >> 1)))
    let judged = 0
    const lists = record(nodes.withRecursive('children', (children) => children.where(() => ++judged)).get$())
    judged = 0
    nodes.update(999, { name: 'leaf' })
    expect([lists.length, judged]).toEqual([2, 1])
  })

  it('needs a relation that leads back to its model', () => {
    expect(thrown(() => setUp([]).nodes.withRecursive('edges').get())).toMatchObject({
      code: 'BAD_QUERY',
      field: 'edges',
    })
  })
})

it('a constraint that names itself is an error that names the cure, and one that ends is none', () => {
  const { nodes } = setUp([null, 0, 1])
  const endless = (query) => query.with('children', endless).with('parent', endless)
  const endlessOperator = (rows$) => rows$.pipe(include('children', endlessOperator))
  expect(() => nodes.with('children', endless)).toThrow(/names itself, use withRecursive/)
  expect(() => include('children', endlessOperator)).toThrow(/names itself/)
  let levels = 3
  const bounded = (query) => levels-- > 0 && query.with('children', bounded)
  expect(outline(nodes.with('children', bounded).find(0))).toEqual([0, [[1, [2]]]])
})
