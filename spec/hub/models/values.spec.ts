import { createStore, Model } from 'rxjs-entity-store'
import { ConstrainedVal, handle, Val } from 'rxjs-entity-store/atoms'
import { createHistory } from 'rxjs-entity-store/history'
import { memoryHub } from 'rxjs-entity-store/sync'
import { thrown } from '../../support/observe'
import { model } from '../../sync/support'
import { client } from '../clients'
import { memoryCore } from './hubs'

it('refuses a write that needs a default which throws, and takes the next', async () => {
  const Page = model('pages', (own) => ({ language: own.attr(() => globalThis['window'].navigator.language) }))
  const { connect, space, faults } = memoryCore({ models: [Page] })
  const { link, repo, rejections } = client(connect(), [model('pages', () => ({}))])
  repo.save({ id: 1 })
  await link.flush()
  await space.save('pages', 2, { id: 2, language: 'de' })
  expect([rejections, faults, repo.count()]).toMatchObject([
    [{ code: 'INVALID_RECORD', fields: { language: [expect.any(String)] } }],
    [expect.stringMatching(/pages.language: its default threw/)],
    1,
  ])
})

it("takes the null that a default's function gives", async () => {
  const Page = model('pages', (own) => ({ rank: own.number(() => null) }))
  const { link, repo } = client(memoryHub({ models: [Page] }).connect(), [Page])
  expect(await link.write(() => repo.save({ id: 1 }))).toMatchObject({ rank: null })
})

it('refuses a subclass whose rules it would not see', () => {
  const Page = model('pages', (own) => ({ slug: own.string('') }))
  class StrictPage extends Page {
    static unique = ['slug']
  }
  expect(thrown(() => memoryHub({ models: [StrictPage] })).message).toMatch(/would not see .* StrictPage adds/)
})

describe('a secret field', () => {
  const User = model('users', (own) => ({ name: own.string(''), hash: own.string(''), invite: own.uid() }))
  const open = () => memoryCore({ models: [User], serverOnly: { users: ['hash', 'invite'] } })

  it('that is generated stands in the way of no undo, redo or copy', async () => {
    const { connect, space } = open()
    const store = createStore()
    const [{ link, repo, rejections }, history] = [client(connect(), [User], { store }), createHistory(store)]
    const counts = []
    for (const step of [
      () => repo.save({ id: 1 }),
      history.undo,
      history.redo,
      () => repo.save({ ...repo.find(1), id: 2 }),
    ]) {
      step()
      await link.flush()
      counts.push((await space.all('users')).length)
    }
    expect([counts, rejections]).toEqual([[1, 0, 1, 2], []])
    expect(await space.get('users', 2)).not.toMatchObject({ invite: repo.find(2).invite })
  })

  it('is not quoted when a change of type makes it invalid', async () => {
    class Guest extends Model {
      static entity = 'guests'
      static types = () => ({ guest: Guest, host: Host })
      static fields() {
        return { id: this.attr(null), type: this.attr('guest'), pin: this.string('') as unknown }
      }
    }
    class Host extends Guest {
      static fields() {
        return { ...super.fields(), pin: this.number(0) }
      }
    }
    const { connect, space } = memoryCore({ models: [Guest], serverOnly: { guests: ['pin'] } })
    await space.save('guests', 1, { id: 1, pin: 'sesame' })
    const { link, repo, rejections } = client(connect(), [model('guests', (own) => ({ type: own.attr(null) }))])
    repo.update(1, { type: 'host' })
    await link.flush()
    expect(rejections).toMatchObject([{ code: 'INVALID_RECORD' }])
    expect(JSON.stringify(rejections)).not.toMatch(/sesame|pin/)
  })
})

describe("a number's bounds", () => {
  const Dial = model('dials', (own) => ({ level: own.attr(null) }))
  async function bounded() {
    const { connect, space } = memoryCore({ models: [Dial] })
    await space.save('dials', 1, { id: 1, level: 100 })
    const store = createStore()
    const [{ link }, history] = [client(connect(), [Dial], { store }), createHistory(store)]
    const dial = handle(store, Dial, 1)
    await link.write(() => dial.mod_attr('level', new ConstrainedVal(3, { min: 0, max: 5 })))
    return { space, link, history, dial }
  }

  it('outlast a plain number that is within them', async () => {
    const { space } = await bounded()
    await space.save('dials', 1, { level: 4 })
    await expect(space.save('dials', 1, { level: 6 })).rejects.toThrow(/out of bounds/)
  })

  it.each([
    ['an undo', ({ history }) => history.undo(), 100],
    ['another atom', ({ dial }) => (dial.mod_attr('level', new Val(4)), dial.level.set(50)), 50],
  ])('go with %s', async (_, unbind, level) => {
    const hub = await bounded()
    unbind(hub)
    await hub.link.flush()
    expect(await hub.space.get('dials', 1)).toEqual({ id: 1, level })
  })
})
