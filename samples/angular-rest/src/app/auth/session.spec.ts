import { HttpTestingController } from '@angular/common/http/testing'
import { TestBed } from '@angular/core/testing'
import { injectRepo, requestsSent } from 'rxjs-entity-store/angular'
import { Tag } from '../orders/models'
import { answer, configureShop, expectRequest } from '../testing'
import { Session } from './session'

describe('Session', () => {
  it('loads nothing before the login, and keeps nothing after the logout', async () => {
    configureShop()
    const session = TestBed.inject(Session)
    const tags = TestBed.runInInjectionContext(() => injectRepo(Tag))
    await requestsSent(TestBed)
    TestBed.inject(HttpTestingController).verify()

    const loggedIn = session.logIn({ user: 'coffee', password: 'demo' })
    const login = await expectRequest('POST', '/api/session')
    login.flush({ name: 'Harbour Coffee' })
    await loggedIn
    await answer('/api/products', [])
    await answer('/api/tags', [{ id: '1', name: 'Gift' }])
    await requestsSent(TestBed)
    expect(tags.count()).toBe(1)

    const loggedOut = session.logOut()
    const logout = await expectRequest('DELETE', '/api/session')
    logout.flush({})
    await loggedOut
    expect(tags.count()).toBe(0)
  })
})
